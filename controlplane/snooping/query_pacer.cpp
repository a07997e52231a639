#include "controlplane/snooping/query_pacer.h"

#include <utility>

#include "common/invariant.h"

namespace mldsnoop {
namespace {

// All 4,094 VLANs get their General Query in about half a second, and their hosts' answers are spread as widely.
constexpr unsigned kTurnsPerMs = 8;

}  // namespace

void QueryPacer::Queue::push(SegmentId segment) {
  if (!queued_[segment.index()]) order_.push_back(segment);
  queued_.set(segment.index());
}

SegmentId QueryPacer::Queue::pop() {
  MLDSNOOP_ASSERT(!empty());
  const SegmentId segment = order_.front();
  order_.pop_front();
  queued_.reset(segment.index());
  return segment;
}

void QueryPacer::wait_for_ports(SegmentId segment, PortSet ports) {
  for (const PortId port : ports) waiting_for_port_[port].push(segment);
  awaited_ |= ports;
}

std::optional<SegmentId> QueryPacer::take_turn(Time now) {
  if (std::exchange(last_turn_at_, now) != now) turns_this_ms_ = 0;
  if (turns_.empty() || turns_this_ms_ == kTurnsPerMs) return std::nullopt;
  ++turns_this_ms_;
  return turns_.pop();
}

Time QueryPacer::next_turn(Time now) const {
  if (turns_.empty()) return kNever;
  return turns_this_ms_ < kTurnsPerMs ? now : last_turn_at_ + 1ms;
}

SegmentId QueryPacer::take_waiting_for(PortId port) {
  Queue& queue = waiting_for_port_.at(port);
  const SegmentId segment = queue.pop();
  awaited_.set(port, !queue.empty());
  return segment;
}

}  // namespace mldsnoop
