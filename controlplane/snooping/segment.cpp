#include "controlplane/snooping/segment.h"

#include "common/invariant.h"

namespace mldsnoop {
namespace {

// A neighbour that has been out of touch may soon prune, so it is told again at once.
constexpr Query kPromptGeneralQuery{.response_delay = 300ms};
constexpr Duration kDvmrpNeighborTimeout = 35s;
// A port that has been out of the VLAN for longer is not presumed to lead to the router that it had.
constexpr Duration kLongestAbsence = 15min;

}  // namespace

Segment::Segment(SegmentId id, const SwitchContext& context, Keeper& keeper)
    : id_(id),
      context_(context),
      keeper_(keeper),
      upstream_([this](PortId port) { return listener_config(port); }, context.random),
      sender_(id, context) {
  make_room_for_ports();
}

void Segment::make_room_for_ports() {
  const size_t ports = context_.ports.size();
  generations_.resize(ports);
  last_older_senders_.resize(ports);
  router_ports_.make_room_for(ports);
  leases_.make_room_for(ports);
}

void Segment::configure(const SegmentSettings& settings, const Ports& ports) {
  const bool is_new = members_.empty();
  const SegmentSettings old = std::exchange(settings_, settings);
  const PortSet renewed = old.snooping != settings.snooping ? members_ | ports.members : ports.changed;
  const PortSet lost = renewed & members_;
  members_ = ports.members;
  up_ = ports.up & members_;
  for (const PortId port : members_) {
    const PortSettings& wanted = context_.ports[port];
    static_routers_.set(port, wanted.router == RouterMode::always);
    never_routers_.set(port, wanted.router == RouterMode::never);
    wants_unregistered_.set(port, wanted.flood_unregistered || settings.unregistered == Unregistered::flood);
  }
  // A router port's hosts report to their router, so we may not know them.
  unheard_ |= routers_ & never_routers_;
  router_ports_.forget(never_routers_ & members_);
  const bool had_querier = querier_.elected().has_value();
  configure_querier();
  follow_membership(lost, settings.snooping ? renewed & up_ : PortSet());
  upstream_.reconfigure(context_.now);
  drop_records(renewed, Cause::reconfigured);
  solicit(renewed);

  // These decide which Reports count, and hosts whose Reports did not must be heard again.
  const bool learns_differently = old.ssm_range != settings.ssm_range || old.ssm_map != settings.ssm_map ||
                                  old.v1_compatibility != settings.v1_compatibility ||
                                  old.require_router_alert != settings.require_router_alert;
  // Under IGMPv1 Queries hosts take 10 s to answer, which records of shorter timers do not allow for.
  const bool answers_slow_down = old.version != settings.version && querier_.make_general_query().is_igmp1();
  // So must those that nobody has been asking.
  const bool starts_asking = !had_querier && querier_.elected();
  if (!is_new)
    revoke(learns_differently || answers_slow_down || starts_asking ? members_ : renewed, FloodReason::reconfigured);
  if (!is_new && (old.proxy_reporting != settings.proxy_reporting ||
                  (!settings.proxy_reporting && old.ssm_map != settings.ssm_map))) {
    // Routers time the proxy's groups out. Leaves would make those with fast leave drop hosts they have yet to hear.
    upstream_.set_ports({}, context_.now);
  }
  // Any-source joins are reported only outside this range.
  if (!is_new && old.ssm_range != settings.ssm_range) {
    keeper_.speak_for_statics(id_);
    keeper_.speak_for_records();
  }
  settle();
}

// To a router behind a port that leaves the VLAN and returns, it is as if the link had been down.
void Segment::follow_membership(PortSet lost, PortSet gained) {
  const Time now = context_.now;
  for (const PortId port : lost) router_ports_.lose_link(port, now + kLongestAbsence);
  for (const PortId port : gained) router_ports_.regain_link(port, now + timers().other_querier_interval(), now);
}

void Segment::forget_port(PortId port) { router_ports_.forget(PortSet::of(port)); }

void Segment::configure_querier() {
  const Querier::Config old = querier_.config();
  const bool was_querier = querier_.is_querier();
  const IpAddress& unless_set = id_.family == Family::ipv4 ? kIgmp.unspecified : context_.default_address;
  querier_.configure({settings_.snooping && settings_.querier, settings_.querier_address.value_or(unless_set),
                      settings_.version, settings_.timers},
                     context_.now);
  // Tells the switch that takes over that there may be listeners behind us.
  if (was_querier && !querier_.is_querier()) solicit(members_);

  const auto listen = [&](const IpAddress& group, bool wanted) {
    upstream_.listen(UpstreamListeners::kApplianceSocket, group, {wanted, {}}, context_.now);
  };
  // RFC 9777 section 7, RFC 4286 section 3.3 and RFC 4861 section 7.2.1.
  listen(dialect().report_routers, querier_.config().enabled);
  listen(dialect().all_snoopers, querier_.config().enabled);
  if (id_.family == Family::ipv4) return;
  if (old.address != address()) listen(old.address.solicited_node(), false);
  listen(address().solicited_node(), querier_.config().enabled || settings_.proxy_reporting);
}

void Segment::drop_records(PortSet ports, Cause cause) {
  if (ports.empty()) return;
  const uint32_t generation = keeper_.drop_records(ports, cause);
  for (const PortId port : ports) generations_[port] = generation;
  leases_.end_suspensions(ports);
  if (!(ports & up_).empty() && !upstream_.ports().empty())
    upstream_.hold_withdrawals(context_.now, context_.now + 1s + timers().query_response_interval);
}

void Segment::set_link(PortId port, bool up) {
  up_.set(port, up);
  if (up) {
    router_ports_.regain_link(port, context_.now + timers().other_querier_interval(), context_.now);
    reconnect(PortSet::of(port));
    return;
  }
  drop_records(PortSet::of(port), Cause::link_down);
  router_ports_.lose_link(port);
  settle();
}

// One that only listens to others' Queries would flood for minutes, so it believes the first.
void Segment::start() {
  if (may_query()) relearn(up_, FloodReason::link_up);
}

void Segment::query_ports(PortSet ports) {
  if (!may_query()) return;
  extra_queries_due_ |= ports;
  reschedule();
}

void Segment::reconnect(PortSet ports) {
  // Groups that were left meanwhile would keep their places from those that were joined.
  for (const PortId port : ports)
    drop_records(context_.ports[port].max_groups ? PortSet::of(port) : PortSet(), Cause::link_down);
  reach_new_neighbor(ports);
}

void Segment::reach_new_neighbor(PortSet ports) {
  solicit(ports);
  brief(ports);
  // A proxy that has been without a querier has nothing to tell its router.
  const bool knows_nobody = may_query() && !querier_.elected() && !(routers() & ports).empty();
  relearn(knows_nobody ? up_ : ports, FloodReason::link_up);
}

void Segment::relearn(PortSet ports, FloodReason why) {
  revoke(ports, why);
  settle();
}

void Segment::clear(PortSet ports) {
  drop_records(ports & members_, Cause::cleared);
  relearn(ports, FloodReason::cleared);
}

// RFC 4541 section 2.1.1, item 4. Routers may have moved too.
void Segment::hear_topology_change() {
  solicit(members_);
  relearn(members_, FloodReason::topology_change);
}

void Segment::note_incomplete(PortId port, FloodReason floods_for) {
  // Losses are noted once a second, so more may follow this one unseen.
  const Time until =
      context_.now + timers().listening_interval() + (floods_for == FloodReason::messages_lost ? 1s : 0s);
  const bool was_complete = !incomplete_.running().contains(port);
  incomplete_.set(port, until);
  if (floods_for != FloodReason::none) leases_.suspend(PortSet::of(port), floods_for, until);
  if (was_complete || (floods_for != FloodReason::none && leased_.contains(port))) settle();
}

// It silences the older hosts on those ports. Stray Queries make router ports too often to flood each afterwards, so
// there it takes a host that has reported more than once.
void Segment::note_older_report_to(PortSet ports) {
  if (!ports.empty())
    unheard_ |= ports & (older_host_ports_ | static_routers_ | router_ports_.learned_by_more_than_queries());
}

void Segment::hear_older_report(const Event& event, const IpAddress& group) {
  if (std::exchange(last_older_senders_[event.port], event.sender) == event.sender) older_host_ports_.set(event.port);
  if (event.kind == EventKind::igmp1_report)
    igmp1_hosts_until_ = context_.now + timers().listening_interval() + 2 * kIgmp1ResponseTime;
  note_older_report_to(routers_ - PortSet::of(event.port));
  // A proxy is never suppressed: the host that silenced it may leave without the router hearing.
  if (!settings_.proxy_reporting) upstream_.hear_older_report(group);
}

void Segment::pass_on(const Event& event, const IpAddress& destination, Bytes message) {
  if (!event.was_absorbed() || !settings_.proxy_reporting) return;
  sender_.report(routers() - PortSet::of(event.port), event.source, destination, message);
}

PortSet Segment::hear_query(const QueryEvent& event, const Query& query) {
  const Time now = context_.now;
  warn_about(event, query);
  if (event.outcome == Counter::query_refused) {
    evidence_.refused_router = {event.port, event.source, now};
    return {};
  }

  const Timers before = timers();
  // One Query may not reach everyone, and a proxy can ask for itself.
  if (may_query() && !querier_.elected()) revoke(up_, FloodReason::not_asked);
  if (querier_.hear(event.source, query, now) && querier_.elected()->address == event.source)
    querier_port_ = event.port;
  if (timers() != before) upstream_.reconfigure(now);
  if (!never_routers_.contains(event.port))
    router_ports_.hear(event.port, {Cause::query, event.source, now + timers().other_querier_interval()}, now);

  const PortSet reached = event.heard_on & up_;
  const bool asks_everyone = query.is_general() && !reached.empty();
  if (query.is_general()) {
    const bool is_round = query.response_delay == wire::as_heard(make_round_query()).response_delay &&
                          (router_ports_.is_switch(event.port, event.source) || event.source == dialect().humblest);
    evidence_.queriers.note(
        event.source, {event.port, query.version, query.robustness, query.interval, query.response_delay, !is_round},
        now);
  }
  if (asks_everyone) {
    evidence_.note_general_query(query, now);
    leases_.renew(reached, query.response_delay, timers(), now);
    // A snooping switch on the sender's side tells only the sender of the answers. Our own rounds are quicker.
    count_round(reached - PortSet::of(event.port) - askable(), query.response_delay);
    // Hosts now answer in its version (RFC 9777 section 8.2.1).
    if (query.is_older() && !settings_.v1_compatibility)
      leases_.suspend(reached, FloodReason::answers_ignored,
                      now + OlderQuerier::interval(timers()) + timers().query_interval);
  }
  // First, so that a port that has just become a router port has its listener.
  settle(asks_everyone ? PortSet::of(event.port) : PortSet());
  upstream_.hear_query(query, reached, timers(), now);
  reschedule();
  return reached;
}

void Segment::answer_query(const QueryEvent& event) {
  upstream_.hear_query(wire::read_query(event.message()), event.heard_on & up_, timers(), context_.now);
  reschedule();
}

// RFC 9777 sections 8.2.1 and 8.3.1.
void Segment::warn_about(const Event& event, const Query& query) const {
  const auto warn = [&](Cause cause) {
    context_.recorder.note_trouble({NoticeKind::warning, cause, event.port, id_.vlan, 0, query.group, event.source});
  };
  if (event.outcome == Counter::query_refused) {
    warn(Cause::query_refused);
  } else if (query.version > settings_.version) {
    warn(Cause::v2_querier);
  } else if (query.is_general()) {
    if (query.version < settings_.version) warn(Cause::v1_querier);
  } else if (query.is_older() && settings_.is_ssm(query.group)) {
    warn(Cause::v1_query_for_ssm);
  }
}

void Segment::hear_router_signal(const Event& event) {
  const Time now = context_.now;
  const PortSet port = PortSet::of(event.port);
  if (event.kind == EventKind::mrd_solicitation) {
    // A switch there has been out of touch, whether or not we saw its link go down.
    router_ports_.hear_switch(event.port, event.source);
    brief(port);
    revoke(port, FloodReason::neighbor_restarted);
  } else if (never_routers_.contains(event.port)) {
    return;
  } else if (event.kind == EventKind::pim_hello) {
    const auto holdtime = wire::read_pim_holdtime(event.body());
    router_ports_.hear(event.port, {Cause::pim, event.source, holdtime ? now + *holdtime : kNever}, now);
  } else if (event.kind == EventKind::dvmrp_probe) {
    router_ports_.hear(event.port, {Cause::dvmrp, event.source, now + kDvmrpNeighborTimeout}, now);
  } else if (event.kind == EventKind::mrd_advertisement) {
    router_ports_.hear(event.port, {Cause::mrd, event.source, now + wire::read_mrd_dead_interval(event.body())}, now);
  } else {
    // RFC 4286 section 5.4: anyone can forge a Termination, so it only makes us ask.
    sender_.solicit(port, 1);
  }
  settle();
}

// RFC 9777 section 7, RFC 9776 section 6: every router listens to the group that Reports go to, elected or not.
void Segment::hear_infrastructure_report(const Event& event, bool is_from_switch) {
  if (is_from_switch) {
    router_ports_.hear_switch(event.port, event.source);
  } else if (!never_routers_.contains(event.port) && !router_ports_.is_switch(event.port, event.source)) {
    router_ports_.hear(event.port, {Cause::report, event.source, context_.now + timers().listening_interval()},
                       context_.now);
    // The switches upstream must find the router too.
    Buffer message = wire::build_empty_report(id_.family);
    wire::append_record(message, RecordType::is_ex, dialect().report_routers, {});
    pass_on(event, dialect().report_routers, message);
  }
  settle();
}

// A proxy's routers never hear of a single host's leave, and a querier with fast leave frees no place under max-groups.
bool Segment::checks_leaves(PortId port, const IpAddress& group) const {
  if (!can_query_group(group)) return false;
  return querier_.is_querier() || context_.ports[port].max_groups ||
         (settings_.is_proxy_for(group) && port != querier_port());
}

unsigned Segment::send_specific_query(PortId port, const IpAddress& group, bool suppress, const SourceSet& sources) {
  Query query = querier_.make_query(group);
  // An older Query has neither an S flag nor sources. It asks about the whole group, and stops once it is answered.
  if (query.is_older() && suppress) return 0;
  // A router that hears it must not drop what our other ports want. Failing the S flag, they are asked too.
  const bool reaches_router = routers().contains(port);
  query.suppress = suppress || reaches_router;
  const PortSet ports = reaches_router && query.is_older() ? up_ : PortSet::of(port);
  unsigned frames = 0;
  sender_.split(ports, query, sources, [&](const Query& part) {
    send_query(ports, part);
    ++frames;
  });
  if (reaches_router) reschedule();
  return frames;
}

void Segment::send_query(PortSet ports, const Query& query) {
  // While another is elected, or none, our Queries must not silence it.
  const auto& elected = querier_.elected();
  const bool is_harmless = elected && election_rank(elected->address) <= election_rank(address());
  keeper_.note_unsent_query(id_.family,
                            sender_.query(ports & up_, is_harmless ? address() : dialect().humblest, query));
  // RFC 9777 section 6: a router that listens answers its own Queries, for the other routers to hear.
  upstream_.hear_query(query, ports, timers(), context_.now);
}

// A Query makes our neighbour flood towards us, so the querier's side is asked only if something may be lost there:
// a listener that has moved that way, or what its listeners told a second router on our side.
PortSet Segment::askable() const {
  if (!may_query()) return {};
  if (querier_port() == kNoPort || !routers_.contains(querier_port_)) return up_;
  const PortSet querier_side = PortSet::of(querier_port_);
  const auto was = [&](FloodReason why) { return !leases_.last_revoked_for(why, querier_side).empty(); };
  const bool has_second_router = routers_ != querier_side;
  return was(FloodReason::host_moved) || (has_second_router && !was(FloodReason::router_gone)) ? up_
                                                                                               : up_ - querier_side;
}

Query Segment::make_round_query() const {
  Query query = querier_.make_general_query();
  query.response_delay = query.is_igmp1() ? kIgmp1ResponseTime : timers().round_time();
  return query;
}

// An IGMPv1 host takes its own time to answer, and may have moved to any port.
void Segment::count_round(PortSet ports, Duration response_delay) {
  const Time now = context_.now;
  leases_.count_round(ports, igmp1_hosts_until_ > now ? std::max(response_delay, kIgmp1ResponseTime) : response_delay,
                      now);
}

void Segment::take_turn() {
  waits_for_turn_ = false;
  if (std::exchange(general_query_is_due_, false) && querier_.is_querier()) {
    const Query query = querier_.make_general_query();
    evidence_.note_general_query(query, context_.now);
    leases_.renew({}, query.response_delay, timers(), context_.now);
    general_query_owed_ = up_;
  }
  send_due_frames();
}

// A port's hosts count as asked only once its Query is queued behind a short backlog.
void Segment::send_due_frames() {
  const Time now = context_.now;
  backlogged_ = context_.data_plane.backlogged(up_);
  keeper_.wait_for_ports(id_, backlogged_);
  PortSet due = leases_.due(askable() - backlogged_, now);
  if (!(extra_queries_due_ - backlogged_).empty() && next_extra_query_ <= now) {
    due |= (std::exchange(extra_queries_due_, extra_queries_due_ & backlogged_) & askable()) - backlogged_;
    next_extra_query_ = now + 1s;
  }
  const PortSet owed = querier_.is_querier() ? general_query_owed_ & up_ : PortSet();
  general_query_owed_ = owed & backlogged_;
  if (const PortSet ports = owed - backlogged_; !ports.empty()) {
    const Query query = querier_.make_general_query();
    send_query(ports, query);
    leases_.renew(ports, query.response_delay, timers(), now);
    // At a takeover this Query is the first round. Other rounds keep their quicker pace beside it.
    const PortSet taken_over = leases_.last_revoked_for(FloodReason::router_gone, due & ports);
    count_round(taken_over, query.response_delay);
    due -= taken_over;
  }
  if (!due.empty()) {
    const Query query = make_round_query();
    send_query(due, query);
    count_round(due, query.response_delay);
  }
  sender_.send_due_solicitations(settings_.snooping ? up_ - never_routers_ : PortSet(), backlogged_, address());
  settle();
}

void Segment::advance(Time silent_until) {
  const Time now = context_.now;
  querier_.expire(now);
  general_query_is_due_ |= querier_.take_general_query(now, silent_until);
  for (const IpAddress& group : upstream_.release_withdrawals(now)) keeper_.speak_for(id_, group);
  upstream_.advance(now, [this](PortId port, const IpAddress& destination, Bytes message) {
    sender_.report(PortSet::of(port), address(), destination, message);
    // Only an older Report goes to a group beyond link scope.
    if (destination.scope() > 2) note_older_report_to(PortSet::of(port));
  });
  settle();
}

void Segment::settle(PortSet asked) {
  router_ports_.expire(context_.now);
  incomplete_.expire(context_.now);
  if (!settings_.snooping || !querier_.elected()) leases_.end_all();
  note_election();
  follow_router_ports(asked);
  leased_ = leases_.held(up_, context_.now);
  MLDSNOOP_ASSERT((up_ - members_).empty() && ((leased_ | routers_) - up_).empty());
  MLDSNOOP_ASSERT(upstream_.ports() == routers_);
  MLDSNOOP_ASSERT(leased_.empty() || (settings_.snooping && querier_.elected()));
  context_.data_plane.publish(id_, policy());
  reschedule();
}

void Segment::brief(PortSet ports) {
  ports = ports & upstream_.ports();
  if (ports.empty()) return;
  upstream_.hear_query(kPromptGeneralQuery, ports, timers(), context_.now);
  ask_the_unrecorded(ports);
  if (settings_.proxy_reporting) return;
  upstream_.start_current_state(ports, context_.now);
  keeper_.speak_for_records();
}

// We can tell the routers only of what we hold. Where that is not everything, the hosts must tell them.
void Segment::ask_the_unrecorded(PortSet routers) {
  for (const PortId router : routers) revoke(incomplete_.running() - PortSet::of(router), FloodReason::router_found);
}

void Segment::follow_router_ports(PortSet asked) {
  const PortSet current = routers();
  for (const PortId port : current ^ std::exchange(routers_, current)) {
    Notice change = notice(NoticeKind::router_port_lost, port);
    if (current.contains(port)) {
      const auto& neighbors = router_ports_.neighbors(port);
      change.kind = NoticeKind::router_port;
      change.cause = neighbors.empty() ? Cause::setting : neighbors.front().protocol;
      if (!neighbors.empty()) change.address = neighbors.front().address;
    }
    context_.recorder.note(change);
  }

  // A snooping switch keeps Reports on the querier's side.
  if (const PortId port = querier_port(); port != kNoPort && current.contains(port)) {
    if (settings_.takeover_flooding == TakeoverFlooding::always || router_ports_.with_switches().contains(port))
      querier_sides_.set(port);
  }
  // Once we ask, it tells us too.
  const PortSet taken_over = querier_.is_querier() ? std::exchange(querier_sides_, {}) : PortSet();
  if (querier_.elected()) revoke(((unheard_ | querier_sides_) - current) | taken_over, FloodReason::router_gone);
  unheard_ = unheard_ & current;
  querier_sides_ = querier_sides_ & current;

  const PortSet added = upstream_.set_ports(current, context_.now);
  if (added.empty()) return;
  keeper_.speak_for_statics(id_);
  ask_the_unrecorded(added - asked);
  if (!settings_.proxy_reporting) upstream_.start_current_state(added - asked, context_.now);
  if (settings_.proxy_reporting || !settings_.ssm_map.empty() || !(added - asked).empty()) keeper_.speak_for_records();
}

void Segment::reschedule() {
  const Time now = context_.now;
  Time frames_due = std::min({general_query_is_due_ ? now : kNever,
                              (extra_queries_due_ - backlogged_).empty() ? kNever : next_extra_query_,
                              sender_.next_solicitation(), leases_.next_round(askable() - backlogged_)});
  if (frames_due <= now && !std::exchange(waits_for_turn_, true)) keeper_.queue_for_turn(id_);
  if (waits_for_turn_) frames_due = kNever;
  keeper_.wake_at(
      id_, std::min({querier_.next_deadline(), router_ports_.next_deadline(), leases_.next_change(up_, leased_, now),
                     incomplete_.next_deadline(), upstream_.next_deadline(), frames_due}));
}

Notice Segment::notice(NoticeKind kind, PortId port) const {
  return {.kind = kind, .port = port, .vlan = id_.vlan, .group = dialect().unspecified};
}

void Segment::note_election() {
  const auto elected = querier_.elected() ? std::optional(querier_.elected()->address) : std::nullopt;
  if (elected == std::exchange(elected_, elected)) return;
  evidence_.note_querier_change(context_.now);
  if (!elected) {
    context_.recorder.note(notice(NoticeKind::querier_lost));
    return;
  }
  context_.recorder.note({.kind = NoticeKind::querier,
                          .cause = querier_.is_querier() ? Cause::elected_self : Cause::elected_other,
                          .port = querier_port(),
                          .vlan = id_.vlan,
                          .address = *elected});
}

Listener::Config Segment::listener_config(PortId port) const {
  const PortSettings& wanted = context_.ports[port];
  return {.timers = timers(),
          .family = id_.family,
          .mtu = wanted.mtu.value_or(kStandardMtu),
          .v1_compatibility = settings_.v1_compatibility,
          .messages_per_second = wanted.report_rate_limit};
}

SegmentPolicy Segment::policy() const {
  constexpr uint8_t kAboveEveryScope = 16;
  const uint8_t lowest_snooped = settings_.link_scope == LinkScope::snoop ? 2 : 3;
  return {.routers = routers_,
          .every_group = routers_ | flooded(),
          .unregistered = wants_unregistered_ & members_,
          .absorbing = settings_.proxy_reporting ? members_ - incomplete_.running() : PortSet(),
          .lowest_snooped_scope = settings_.snooping ? lowest_snooped : kAboveEveryScope,
          .snooping = settings_.snooping,
          .require_router_alert = settings_.require_router_alert,
          .own_address = address(),
          .flood_groups = settings_.flood_groups};
}

}  // namespace mldsnoop
