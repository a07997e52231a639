// Presents a capture as a series of Ethernet frames, whatever its link types, and can read it more than once.
// mldreplay's CaptureSet has one for each file, on its only thread.
#pragma once

#include <map>

#include "common/descriptor.h"
#include "controlplane/capture/capture_reader.h"

namespace mldsnoop {

class CaptureFile {
 public:
  struct Frame {
    size_t interface;
    std::chrono::microseconds time;
    Bytes data;                 // good until the next call
    size_t bytes_not_captured;  // the bytes that the snap length cut, present as zeros at the end of `data`
  };

  // With `unwraps`, frames from a remote port mirror (ERSPAN, TZSP, VXLAN) are decapsulated. `tick` is called
  // periodically during reading. The path - is standard input, which like any pipe is first copied to a temporary file.
  // Throws Failure.
  explicit CaptureFile(const std::string& path, bool unwraps = false, std::function<void()> tick = {});

  void rewind();
  std::optional<Frame> next();

  const std::string& name() const { return name_; }
  const std::vector<CaptureReader::Interface>& interfaces() const { return reader_->interfaces(); }
  // Messages about the frames read so far: those left out, those altered in reading, and both together.
  std::vector<std::string> omissions() const;
  std::vector<std::string> remarks() const;
  std::vector<std::string> warnings() const;
  const std::string& damage() const { return reader_->damage(); }

  static bool is_supported(uint16_t link_type);

 private:
  struct Tally {
    std::map<uint16_t, uint64_t> unsupported;
    std::map<std::string_view, uint64_t> unwrapped;
    std::map<std::string_view, uint64_t> hidden_messages;
    uint64_t shortened = 0;
    uint64_t shortened_mld = 0;
    size_t snap_length = 0;
    uint64_t out_of_order = 0;
    std::chrono::microseconds latest{};
  };

  size_t unwrap(size_t captured);
  bool is_usable_though_cut(size_t captured, size_t snap_length);

  std::string name_;
  bool unwraps_;
  std::function<void()> tick_;
  Descriptor file_;
  std::unique_ptr<CaptureReader> reader_;
  Buffer frame_;
  Tally tally_;
};

}  // namespace mldsnoop
