#include "controlplane/snooping/flooding.h"

#include <algorithm>

namespace mldsnoop {

void PortTimers::set(PortSet ports, Time deadline) {
  deadlines_.resize(std::max<size_t>(deadlines_.size(), std::bit_width(ports.bits())));
  for (const PortId port : ports) deadlines_[port] = deadline;
  running_ |= ports;
}

void PortTimers::expire(Time now) {
  for (const PortId port : running_) running_.set(port, deadlines_[port] > now);
}

Time PortTimers::next_deadline() const {
  Time next = kNever;
  for (const PortId port : running_) next = std::min(next, deadlines_[port]);
  return next;
}

void Flooding::stop_pruning() {
  pruning_ = false;
  prune_from_ = kNever;
}

void Flooding::relearn(PortSet ports) {
  awaiting_query_ |= ports;
  relearning_.set(ports, kNever);
}

void Flooding::note_general_query(PortSet ports, bool whole_vlan, Time answered_by) {
  if (whole_vlan && prune_from_ == kNever) prune_from_ = answered_by;
  relearning_.set(ports & awaiting_query_, answered_by);
  awaiting_query_ -= ports;
}

void Flooding::expire(Time now) {
  pruning_ = prune_from_ <= now;
  relearning_.expire(now);
  overflowing_.expire(now);
}

Time Flooding::next_deadline() const {
  return std::min({pruning_ ? kNever : prune_from_, relearning_.next_deadline(), overflowing_.next_deadline()});
}

}  // namespace mldsnoop
