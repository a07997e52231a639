// When each segment must next run. Segments write their deadlines and requests here, and Snooping reads them and calls
// the segments, on the control thread.
#pragma once

#include "common/deadline_queue.h"
#include "controlplane/snooping/query_pacer.h"

namespace mldsnoop {

struct SegmentSchedule {
  DeadlineQueue deadlines;  // by SegmentId::index
  QueryPacer pacer;
  // Ports whose queue had no room for a Query. Snooping floods them in every segment of the family.
  ByFamily<PortSet> lost_queries{};
};

}  // namespace mldsnoop
