// Measures the loss, reordering and jitter of one RTP flow (RFC 3550 appendices A.1 and A.8). FlowAnalyzer calls it for
// each datagram, on a worker.
#pragma once

#include <array>
#include <bitset>
#include <optional>

#include "common/media/health.h"

namespace mldsnoop {

struct RtpPacket {
  uint8_t type;
  uint16_t number;
  uint32_t timestamp;
  uint32_t ssrc;
  Payload payload;

  // Parses the RTP header. Returns nothing if the datagram cannot be RTP.
  static std::optional<RtpPacket> read(const Payload& datagram);
};

inline std::optional<RtpPacket> RtpPacket::read(const Payload& datagram) {
  constexpr size_t kHeaderSize = 12;
  const Bytes bytes = datagram.visible;
  // RFC 5761 section 4: second bytes from 192 to 223 are RTCP's.
  if (bytes.size() < kHeaderSize || bytes[0] >> 6 != 2 || bytes[1] >> 5 == 6) return std::nullopt;
  size_t start = kHeaderSize + size_t{4} * (bytes[0] & 0xf);
  if ((bytes[0] & 0x10) != 0) start += 4 + (start + 4 <= bytes.size() ? size_t{4} * load_be16(&bytes[start + 2]) : 0);
  const size_t padding = (bytes[0] & 0x20) != 0 && bytes.size() == datagram.size ? bytes.back() : 0;
  if (start + padding > datagram.size) return std::nullopt;
  const Bytes rest = bytes.first(bytes.size() - padding);
  return RtpPacket{static_cast<uint8_t>(bytes[1] & 0x7f),
                   load_be16(&bytes[2]),
                   load_be32(&bytes[4]),
                   load<uint32_t>(&bytes[8]),
                   {rest.subspan(std::min(start, rest.size())), datagram.size - start - padding}};
}

class RtpTracker {
 public:
  // Returns whether the sender has started afresh. Times are microseconds.
  bool take(const RtpPacket& packet, int64_t now);
  // Counts a datagram that is not RTP. After enough of them, the flow is no longer taken for RTP.
  void take_non_rtp() { non_rtp_run_ = std::min(non_rtp_run_ + 1, kNonRtpToForget); }

  bool is_known() const { return non_rtp_run_ < kNonRtpToForget; }
  Health health() const;

 private:
  static constexpr unsigned kNonRtpToForget = 16;
  static constexpr size_t kWindow = 2048;

  struct Point {
    int64_t time = 0;
    int64_t number = 0;  // extended past 16 bits
    uint32_t timestamp = 0;
  };

  // A run of packets whose sequence numbers are far from the expected one, and which may begin a restart.
  struct Suspects {
    unsigned count = 0;
    unsigned duplicates = 0;
    uint16_t first = 0;
    uint16_t last = 0;
  };

  void begin(const RtpPacket& packet, int64_t now);
  void advance(const RtpPacket& packet, int64_t step, int64_t now);
  std::optional<int64_t> outage(const RtpPacket& packet, uint16_t ahead, int64_t now) const;
  bool take_late(int64_t number);
  bool take_suspect(const RtpPacket& packet, bool was_seen, int64_t now);
  void follow_clock(const RtpPacket& packet, int64_t now);

  uint32_t ssrc_ = 0;
  bool has_begun_ = false;
  bool is_confirmed_ = false;
  unsigned in_sequence_ = 0;
  unsigned non_rtp_run_ = kNonRtpToForget;
  Losses settled_;  // the losses of earlier SSRCs
  Losses losses_;
  int64_t lowest_ = 0;
  Point highest_;
  Point previous_;
  std::array<Point, 2> anchors_{};  // packets of a second or two ago, to estimate the packet rate
  Suspects suspects_;
  double microseconds_per_tick_ = 0;  // zero while unknown
  double jitter_ = 0;
  std::bitset<kWindow> seen_;
};

inline Health RtpTracker::health() const {
  if (!is_known()) return {};
  Health health{Health::kRtp, settled_, 0, static_cast<uint64_t>(static_cast<int64_t>(jitter_))};
  if (is_confirmed_) health.losses += losses_;
  if (microseconds_per_tick_ != 0) health.known |= Health::kJitter;
  return health;
}

}  // namespace mldsnoop
