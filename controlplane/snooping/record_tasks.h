// The work on records that segments have asked for. A segment only queues it here, and Records carries it out later in
// bounded steps, so no segment calls back into the records. Both run on the control thread.
//
// Each kind of task is a set, so a neighbour who keeps causing the same work adds nothing.
#pragma once

#include <optional>
#include <set>
#include <utility>

#include "common/segment_id.h"
#include "controlplane/insight/journal.h"

namespace mldsnoop {

class RecordTasks {
 public:
  static constexpr uint32_t kGenerations = 1U << 30;

  // Returns the ports' new generation. Their records of an older generation no longer count, and are removed later.
  uint32_t drop_records(PortSet ports, Cause cause) {
    for (const PortId port : ports) drop_causes_[port] = cause;
    review_records();
    return generation_ = (generation_ + 1) % kGenerations;
  }
  // Every record is checked against the links and settings, and reported to the router ports that lack it.
  void review_records() { review_is_due_ = true; }
  // These tell the segment's router ports what its other ports want.
  void report_group(SegmentId segment, const IpAddress& group) { groups_.emplace(segment, group); }
  void report_static_groups(SegmentId segment) { static_groups_.insert(segment); }

  // The rest is for Records.
  bool empty() const { return !review_is_due_ && groups_.empty() && static_groups_.empty(); }
  Cause drop_cause(PortId port) const { return drop_causes_[port]; }
  bool take_review() { return std::exchange(review_is_due_, false); }
  std::optional<std::pair<SegmentId, IpAddress>> take_group() {
    return groups_.empty() ? std::nullopt : std::optional(groups_.extract(groups_.begin()).value());
  }
  // Segments come in rotation, so that one segment's flapping router holds up no other.
  std::optional<SegmentId> take_static_groups() {
    if (static_groups_.empty()) return std::nullopt;
    const auto next = static_groups_.upper_bound(last_taken_);
    return last_taken_ = static_groups_.extract(next != static_groups_.end() ? next : static_groups_.begin()).value();
  }

 private:
  uint32_t generation_ = 0;
  std::array<Cause, kMaxPorts> drop_causes_{};
  bool review_is_due_ = false;
  std::set<std::pair<SegmentId, IpAddress>> groups_;
  std::set<SegmentId> static_groups_;
  SegmentId last_taken_{};
};

}  // namespace mldsnoop
