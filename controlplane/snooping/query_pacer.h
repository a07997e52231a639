// Decides when each segment may send its General Queries and Solicitations, so that thousands of VLANs never overrun
// a port's queue of own frames. Snooping calls it, on the control thread.
//
// A segment first waits for its turn among all segments. It then leaves out the ports that have a backlog, and waits
// for each of those alone, so that a slow port delays no other.
#pragma once

#include <bitset>
#include <deque>
#include <map>
#include <optional>

#include "common/segment_id.h"
#include "common/time.h"

namespace mldsnoop {

class QueryPacer {
 public:
  void wait_for_turn(SegmentId segment) { turns_.push(segment); }
  void wait_for_ports(SegmentId segment, PortSet ports);

  // The next segment whose turn it is, if this millisecond has any left.
  std::optional<SegmentId> take_turn(Time now);
  Time next_turn(Time now) const;

  PortSet awaited_ports() const { return awaited_; }
  // The segment that has waited longest for an awaited port.
  SegmentId take_waiting_for(PortId port);

 private:
  // First in, first out, with each segment at most once.
  class Queue {
   public:
    void push(SegmentId segment);
    SegmentId pop();
    bool empty() const { return order_.empty(); }

   private:
    std::deque<SegmentId> order_;
    std::bitset<SegmentId::kCount> queued_;
  };

  Queue turns_;
  Time last_turn_at_{};
  unsigned turns_this_ms_ = 0;
  std::map<PortId, Queue> waiting_for_port_;
  PortSet awaited_;
};

}  // namespace mldsnoop
