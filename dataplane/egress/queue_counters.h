// What each class of a port has sent and dropped, and how long its frames waited. Workers write the counters, and the
// control thread sums them for `show queues`, the metrics and the diagnosis.
#pragma once

#include "common/egress_policy.h"
#include "dataplane/shared_count.h"

namespace mldsnoop {

// One worker's counters for one class of one port.
struct ClassCounters {
  SharedCount sent;
  SharedCount dropped;
  SharedCount waiting;
  SharedCount total_wait;    // in nanoseconds
  SharedCount longest_wait;  // in nanoseconds; the control thread sets it back to zero
};

// A snapshot, summed over the workers. The waits are those of frames that were sent.
struct ClassStats {
  uint64_t sent = 0;
  uint64_t dropped = 0;
  uint64_t waiting = 0;
  Nanoseconds total_wait{};
  Nanoseconds longest_wait{};
};

using QueueStats = ByClass<ClassStats>;

// Leaves in `stats` what has been counted since `earlier`.
inline void subtract(QueueStats& stats, const QueueStats& earlier) {
  for (const TrafficClass each : kTrafficClasses) {
    stats[each].sent -= earlier[each].sent;
    stats[each].dropped -= earlier[each].dropped;
    stats[each].total_wait -= earlier[each].total_wait;
  }
}

}  // namespace mldsnoop
