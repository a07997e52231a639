// Writes one segment's events to the journal, and keeps its evidence for `diagnose`. Nothing in it changes forwarding.
// Segment calls it, on the control thread.
#pragma once

#include "controlplane/protocol/querier.h"
#include "controlplane/snooping/router_ports.h"
#include "controlplane/snooping/switch_context.h"

namespace mldsnoop {

// How the journal and `show routers` name a sign of a router.
Cause cause_of(RouterSign sign);

class SegmentRecorder {
 public:
  SegmentRecorder(SegmentId id, const SwitchContext& context) : id_(id), context_(context) {}

  // A Query from a port with router = never.
  void note_refused_query(const Event& event, const Query& query);
  // Warns of a querier whose version does not suit the settings (RFC 9777 sections 8.2.1 and 8.3.1).
  void check_version(const Event& event, const Query& query, const SegmentSettings& settings) const;
  // See HeardQueriers.
  void note_querier(const HeardQueriers::Sender& sender, const Query& query, bool may_be_round, const Timers& timers) {
    evidence_.queriers.note_query(sender, query, may_be_round, timers, context_.now);
  }
  void note_own_periodic_query(const IpAddress& address) {
    evidence_.queriers.note_own_periodic_query(address, context_.now);
  }
  void note_neighbor_restart(const IpAddress& address) { evidence_.queriers.note_restart(address); }
  // A General Query, from any node, that hosts could hear.
  void note_hosts_queried(const Query& query) { evidence_.note_general_query(query, context_.now); }
  // These write only what differs from before.
  void note_election(const Querier& querier, PortId querier_port);
  void note_router_ports(PortSet before, PortSet after, const RouterPorts& router_ports) const;

  const SegmentEvidence& evidence() const { return evidence_; }

 private:
  Notice notice(NoticeKind kind, PortId port = kNoPort) const;
  void warn(Cause cause, const Event& event, const Query& query) const;

  SegmentId id_;
  const SwitchContext& context_;
  SegmentEvidence evidence_;
  std::optional<IpAddress> elected_;
  bool other_is_elected_ = false;
};

}  // namespace mldsnoop
