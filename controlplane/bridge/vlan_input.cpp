// What a VLAN does about Queries, routers' signals, topology changes and Neighbor Solicitations.
#include "controlplane/bridge/vlan.h"

namespace mldsnoop {
namespace {

constexpr Duration kTopologyChangeGap = 5s;

}  // namespace

bool Vlan::hear_query(const Event& event, const Query& query) {
  const Time now = context_.now;
  warn_about(event, query);
  if (event.outcome == Counter::query_refused) return false;

  const Timers before = timers();
  if (querier_.hear(event.source, query, now) && querier_.elected()->address == event.source)
    querier_port_ = event.port;
  if (timers() != before) upstream_.reconfigure([this](PortId port) { return listener_config(port); }, now);
  if (!never_routers_.contains(event.port)) {
    router_ports_.hear(event.port, {Cause::query, event.source, now + timers().other_querier_interval()});
  }

  const bool reached_hosts = event.outcome != Counter::mld_rate_limited;
  if (query.is_general()) {
    evidence_.queriers.note(event.source,
                            {event.port, query.version, query.robustness, query.interval, query.response_delay}, now);
    if (reached_hosts) evidence_.note_general_query(now, query.response_delay);
    if (reached_hosts) flooding_.note_general_query(up(), true, now + query.response_delay);
  }
  // First, so that a port that has just become a router port has its listener.
  settle();
  if (reached_hosts) upstream_.hear_query(query, up(), timers(), now);
  reschedule();
  return reached_hosts;
}

// RFC 9777 sections 8.2.1 and 8.3.1.
void Vlan::warn_about(const Event& event, const Query& query) {
  const auto warn = [&](Cause cause) {
    context_.note_trouble({NoticeKind::warning, cause, event.port, id_, 0, query.group, event.source});
  };
  if (event.outcome == Counter::query_refused) {
    warn(Cause::query_refused);
  } else if (query.version == 2) {
    if (settings_.version == 1) warn(Cause::v2_querier);
  } else if (query.is_general()) {
    if (settings_.version == 2) warn(Cause::v1_querier);
  } else if (settings_.is_ssm(query.group)) {
    warn(Cause::v1_query_for_ssm);
  }
}

void Vlan::hear_router_signal(const Event& event) {
  if (event.kind == EventKind::mrd_solicitation) switch_ports_.set(event.port);
  if (never_routers_.contains(event.port)) return;
  const Time now = context_.now;
  if (event.kind == EventKind::pim_hello) {
    const auto holdtime = wire::read_pim_holdtime(event.body());
    router_ports_.hear(event.port, {Cause::pim, event.source, holdtime ? now + *holdtime : kNever});
  } else if (event.kind == EventKind::mrd_advertisement) {
    router_ports_.hear(event.port, {Cause::mrd, event.source, now + wire::read_mrd_dead_interval(event.body())});
  } else if (event.kind == EventKind::mrd_termination) {
    // RFC 4286 section 5.4: anyone can forge one, so it only makes us ask.
    request_solicitation(PortSet::of(event.port));
  }
  settle();
}

void Vlan::hear_topology_change(PortId port) {
  // One that comes too soon is put off and not dropped: hosts may have moved since they last answered.
  topology_change_waiting_ = true;
  if (next_topology_change_ <= context_.now) {
    context_.note({.kind = NoticeKind::topology_change, .port = port, .vlan = id_});
    act_on_topology_change();
  }
  settle();
}

// RFC 4541 section 2.1.1, item 4.
void Vlan::act_on_topology_change() {
  topology_change_waiting_ = false;
  next_topology_change_ = context_.now + kTopologyChangeGap;
  context_.changed_topologies.insert(id_);
  if (querier_.elected()) flooding_.stop_pruning();
  request_general_query(members_);
}

// RFC 4861 section 7.2.4.
void Vlan::answer_neighbor_solicitation(const Event& event) {
  const bool solicited = !event.source.is_unspecified();
  if (event.source.is_multicast() || !event.sender.is_station() || wire::read_group(event.body()) != address()) return;
  send(PortSet::of(event.port),
       {.destination = solicited ? event.source : kAllNodes,
        .receiver = solicited ? std::optional(event.sender) : std::nullopt,
        .hop_limit = 255,
        .router_alert = false},
       wire::build_neighbor_advertisement(address(), context_.mac, solicited));
}

}  // namespace mldsnoop
