// What the egress stage needs to know of a frame beside its bytes. Sender labels the frames that it has sorted by port,
// and Scheduler reads the labels, on a worker's thread. Each port's copy of a frame has a label of its own.
#pragma once

#include "dataplane/egress/rate_limiter.h"

namespace mldsnoop {

struct FrameLabel {
  TrafficClass traffic_class;
  PortId ingress;  // it counts only for control frames
};

inline constexpr FrameLabel kNormalLabel{TrafficClass::normal, kOwnIngress};

}  // namespace mldsnoop
