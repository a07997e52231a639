#include "controlplane/snooping/segment_recorder.h"

#include <utility>

namespace mldsnoop {

Cause cause_of(RouterSign sign) {
  switch (sign) {
    case RouterSign::query: return Cause::query;
    case RouterSign::pim_hello: return Cause::pim;
    case RouterSign::dvmrp_probe: return Cause::dvmrp;
    case RouterSign::mrd_advertisement: return Cause::mrd;
    case RouterSign::report: return Cause::report;
    case RouterSign::link_returned: return Cause::link_returned;
  }
  return Cause::none;
}

Notice SegmentRecorder::notice(NoticeKind kind, PortId port) const {
  return {.kind = kind, .port = port, .vlan = id_.vlan, .group = protocol_of(id_.family).unspecified};
}

void SegmentRecorder::warn(Cause cause, const Event& event, const Query& query) const {
  context_.recorder.note_problem({NoticeKind::warning, cause, event.port, id_.vlan, 0, query.group, event.source});
}

void SegmentRecorder::note_refused_query(const Event& event, const Query& query) {
  warn(Cause::query_refused, event, query);
  evidence_.refused_router = {event.port, event.source, context_.now};
}

void SegmentRecorder::check_version(const Event& event, const Query& query, const SegmentSettings& settings) const {
  if (query.version > settings.version) {
    warn(Cause::v2_querier, event, query);
  } else if (query.is_general()) {
    if (query.version < settings.version) warn(Cause::v1_querier, event, query);
  } else if (query.is_older() && settings.is_ssm(query.group)) {
    warn(Cause::v1_query_for_ssm, event, query);
  }
}

void SegmentRecorder::note_election(const Querier& querier, PortId querier_port) {
  const auto elected = querier.elected() ? std::optional(querier.elected()->address) : std::nullopt;
  const std::optional<IpAddress> before = std::exchange(elected_, elected);
  if (elected == before) return;
  // When several nodes start together, the election passes down their addresses. That is one change, and no flapping.
  const bool other_was_elected = std::exchange(other_is_elected_, querier.other_present());
  const bool settles = other_was_elected && other_is_elected_ && before && elected &&
                       election_rank(*elected) < election_rank(*before) &&
                       context_.now - evidence_.querier_changes.back() <= querier.timers().query_response_interval;
  if (!settles) evidence_.note_querier_change(context_.now);
  if (!elected) {
    context_.recorder.note(notice(NoticeKind::querier_lost));
    return;
  }
  context_.recorder.note({.kind = NoticeKind::querier,
                          .cause = querier.is_querier() ? Cause::elected_self : Cause::elected_other,
                          .port = querier_port,
                          .vlan = id_.vlan,
                          .address = *elected});
}

void SegmentRecorder::note_router_ports(PortSet before, PortSet after, const RouterPorts& router_ports) const {
  for (const PortId port : before ^ after) {
    Notice change = notice(NoticeKind::router_port_lost, port);
    if (after.contains(port)) {
      const auto& neighbors = router_ports.neighbors(port);
      change.kind = NoticeKind::router_port;
      change.cause = neighbors.empty() ? Cause::setting : cause_of(neighbors.front().sign);
      if (!neighbors.empty()) change.address = neighbors.front().address;
    }
    context_.recorder.note(change);
  }
}

}  // namespace mldsnoop
