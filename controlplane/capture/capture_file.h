// A capture as a series of Ethernet frames, whatever its link types, that can be read more than once.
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
    size_t bytes_not_captured;  // these end it, as zeros
  };

  // If it `unwraps`, a mirror's frames stand in for those that carry them. `tick` is called now and then while it
  // reads. The path - is standard input. That, like any pipe, is first copied to a temporary file. Throws Failure.
  explicit CaptureFile(const std::string& path, bool unwraps = false, std::function<void()> tick = {});

  void rewind();
  std::optional<Frame> next();

  const std::string& name() const { return name_; }
  const std::vector<CaptureReader::Interface>& interfaces() const { return reader_->interfaces(); }
  // From the start up to here: what was left out, what was read otherwise than it was sent, and both.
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
