// The messages that a segment sends, and the timing of its Multicast Router Solicitations.
#pragma once

#include <functional>

#include "common/source_filter.h"
#include "controlplane/snooping/switch_context.h"

namespace mldsnoop {

class MessageSender {
 public:
  MessageSender(SegmentId id, const SwitchContext& context) : id_(id), context_(context) {}

  // Returns the ports on which it could not be queued.
  PortSet query(PortSet ports, const IpAddress& from, const Query& fields) const;
  // Splits the sources at the ports' MTU, and gives each part to `send`.
  void split(PortSet ports, Query fields, const SourceSet& sources,
             const std::function<void(const Query&)>& send) const;
  void report(PortSet ports, const IpAddress& from, const IpAddress& destination, Bytes message) const;

  // RFC 4286 section 4.3: up to three, each after a random delay of under a second, and no more than three a second.
  void solicit(PortSet ports, unsigned times);
  // Those for `backlogged` ports are kept for the next call.
  void send_due_solicitations(PortSet allowed, PortSet backlogged, const IpAddress& from);
  Time next_solicitation() const { return solicit_at_; }

 private:
  const Dialect& dialect() const { return dialect_of(id_.family); }
  void plan_solicitation();

  SegmentId id_;
  const SwitchContext& context_;
  std::array<PortSet, 3> solicitations_;  // the ports of the next, and of those after it
  PortSet late_solicitations_;
  Time solicit_at_ = kNever;
};

}  // namespace mldsnoop
