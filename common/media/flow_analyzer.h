// Detects the format of one UDP flow (RTP, MPEG-TS or both) and measures its loss and jitter. With streams = health,
// each worker's FlowTable has one for each stream and UDP destination port.
#pragma once

#include "common/media/moldudp64.h"
#include "common/media/mpeg_ts.h"
#include "common/media/rtp.h"

namespace mldsnoop {

class FlowAnalyzer {
 public:
  // MoldUDP64 cannot be told from its payload, so the moldudp64 groups are configured.
  explicit FlowAnalyzer(bool is_moldudp64) : is_moldudp64_(is_moldudp64) {}

  void take(const Payload& datagram, int64_t microseconds) {
    if (is_moldudp64_) {
      mold_.take(datagram);
    } else if (const auto packet = RtpPacket::read(datagram)) {
      if (rtp_.take(*packet, microseconds)) ts_.forget_counters();
      ts_.take(packet->payload);
    } else {
      rtp_.take_non_rtp();
      ts_.take(datagram);
    }
  }

  Health health() const {
    Health sum = is_moldudp64_ ? mold_.health() : rtp_.health();
    sum += ts_.health();
    return sum;
  }

 private:
  bool is_moldudp64_;
  RtpTracker rtp_;
  TsTracker ts_;
  MoldTracker mold_;
};

}  // namespace mldsnoop
