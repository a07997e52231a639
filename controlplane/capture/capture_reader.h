// Parses pcap and pcapng, plain or compressed, in constant memory; the format is told from the content. CaptureFile
// calls it, on mldreplay's only thread.
//
// libpcap is not used: it neither tells a pcapng frame's interface nor reads a file of mixed link types.
#pragma once

#include <chrono>
#include <memory>
#include <optional>
#include <string>

#include "controlplane/capture/decompressor.h"

namespace mldsnoop {

class CaptureReader {
 public:
  static constexpr size_t kMaxInterfaces = 1024;

  struct Interface {
    std::string name;  // may be empty
    uint16_t link_type;
    unsigned number;  // within its section

    bool operator==(const Interface&) const = default;
  };

  struct Packet {
    size_t interface;                // in `interfaces()`
    std::chrono::microseconds time;  // since 1970
    Bytes data;                      // good until the next call
    uint32_t original_size;
  };

  // Reads the file from its start, as a Decompressor does. Throws Failure if it is no capture.
  CaptureReader(int descriptor, const std::string& name, std::function<void()> tick = {});

  std::optional<Packet> next();
  // The interfaces met so far. One that a later section describes again counts once.
  const std::vector<Interface>& interfaces() const { return interfaces_; }
  // Why reading stopped short of the end, if it did.
  const std::string& damage() const { return damage_; }

 private:
  struct SectionInterface {
    size_t index;
    uint32_t snap_length;
    __uint128_t ticks_per_second = 1'000'000;
    int64_t offset_seconds = 0;
  };

  void read_pcap_header(uint32_t magic, const std::string& name);
  std::optional<Packet> next_pcap_packet();
  std::optional<Packet> next_pcapng_packet();
  bool read_block(uint32_t type);
  void add_interface();
  std::optional<Packet> packet_in_block(uint32_t type);
  Packet make_packet(const SectionInterface& interface, uint64_t ticks, Bytes data, uint32_t original_size);
  // Reads into `block_`. At the end of the file it returns false, and notes damage unless `may_end` and nothing was
  // left.
  bool read(size_t size, bool may_end = false);
  bool damaged(const std::string& why);
  template <class T>
  T field(size_t offset) const;

  Decompressor file_;
  bool is_pcapng_ = false;
  bool swapped_ = false;
  size_t record_header_size_ = 16;
  Buffer block_;
  std::vector<Interface> interfaces_;
  std::vector<SectionInterface> section_;
  std::chrono::microseconds last_time_{};
  uint64_t packets_ = 0;
  uint64_t bytes_without_frames_ = 0;  // since the last frame that could be one
  std::string damage_;
};

}  // namespace mldsnoop
