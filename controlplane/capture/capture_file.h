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

  // The path - is standard input. That, like any pipe, is first copied to a temporary file. Throws Failure.
  explicit CaptureFile(const std::string& path);

  void rewind();
  std::optional<Frame> next();

  const std::string& name() const { return name_; }
  const std::vector<CaptureReader::Interface>& interfaces() const { return reader_->interfaces(); }
  // What could not be read as it was sent, from the start up to here.
  std::vector<std::string> warnings() const;

  static bool is_supported(uint16_t link_type);

 private:
  struct Tally {
    std::map<uint16_t, uint64_t> unsupported;
    uint64_t shortened = 0;
    uint64_t shortened_mld = 0;
    size_t snap_length = 0;
    uint64_t out_of_order = 0;
    std::chrono::microseconds latest{};
  };

  bool restore_length(const CaptureReader::Packet& packet);

  std::string name_;
  Descriptor file_;
  std::unique_ptr<CaptureReader> reader_;
  Buffer frame_;
  Tally tally_;
};

}  // namespace mldsnoop
