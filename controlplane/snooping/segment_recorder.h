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
  // Another node's General Query. `is_round` if it is an appliance's Query for relearning, and not a periodic one.
  void note_querier(const Event& event, const Query& query, bool is_round);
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
};

}  // namespace mldsnoop
