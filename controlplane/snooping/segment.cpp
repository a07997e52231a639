#include "controlplane/snooping/segment.h"

#include <utility>

#include "common/invariant.h"

namespace mldsnoop {
namespace {

// A neighbour that has been out of touch may soon prune, so our listeners answer it as if it had sent this.
constexpr Query kPromptGeneralQuery{.response_delay = 300ms};
// A port that has been out of the VLAN for longer is not presumed to lead to the router that it had.
constexpr Duration kLongestAbsence = 15min;

}  // namespace

Segment::Segment(SegmentId id, const SwitchContext& context, SegmentSchedule& schedule, RecordTasks& tasks)
    : id_(id),
      context_(context),
      schedule_(schedule),
      tasks_(tasks),
      relearning_(context.now, config_, querier_, router_ports_),
      queries_(id, context.now, context.random, schedule.pacer),
      upstream_([this](PortId port) { return listener_config(port); }, context.random),
      sender_(id, context),
      recorder_(id, context) {
  make_room_for_ports();
}

void Segment::make_room_for_ports() {
  const size_t ports = context_.ports.size();
  generations_.resize(ports);
  router_ports_.make_room_for(ports);
  relearning_.make_room_for(ports);
}

void Segment::configure(const SegmentSettings& settings, const Ports& ports) {
  const Time now = context_.now;
  const SegmentConfig old = std::exchange(config_, {settings, ports.members, context_.ports});
  const PortSet changed = old.settings.snooping != settings.snooping ? old.members | members() : ports.changed;
  up_ = ports.up & members();
  // The hosts on a former router port have reported to their router, so we may not know them.
  relearning_.note_unheard_hosts(routers_ & config_.never_routers);
  router_ports_.forget(config_.never_routers);
  const bool had_querier = querier_.elected().has_value();
  configure_querier();
  if (old.settings.timers != settings.timers) relearning_.follow_timers();
  // To a router behind a port that leaves the VLAN and returns, it is as if the link had been down.
  for (const PortId port : changed& old.members) router_ports_.lose_link(port, now + kLongestAbsence);
  for (const PortId port : settings.snooping ? changed& up_ : PortSet())
    router_ports_.regain_link(port, now + timers().other_querier_interval(), now);
  upstream_.reconfigure(now);
  drop_records(changed, Cause::reconfigured);
  solicit(changed);
  if (!old.members.empty()) {
    follow_changed_settings(old.settings, changed, !had_querier && querier_.elected());
    follow_changed_peers(old.peers);
  }
  update_and_publish();
}

void Segment::follow_changed_settings(const SegmentSettings& old, PortSet changed_ports, bool starts_querying) {
  const SegmentSettings& wanted = settings();
  // These decide which Reports count, and hosts whose Reports did not count must be heard again.
  const bool learns_differently = old.ssm_range != wanted.ssm_range || old.ssm_map != wanted.ssm_map ||
                                  old.v1_compatibility != wanted.v1_compatibility ||
                                  old.require_router_alert != wanted.require_router_alert;
  // Under IGMPv1 Queries hosts take 10 s to answer, which records of shorter timers do not allow for.
  const bool answers_slow_down = old.version != wanted.version && querier_.make_general_query().is_igmp1();
  relearning_.revoke(learns_differently || answers_slow_down || starts_querying ? members() : changed_ports,
                     FloodReason::reconfigured);

  // The upstream listeners start afresh without leaving their groups, which the routers then time out. A leave would
  // make a router with fast leave drop hosts that it has yet to hear.
  if (old.proxy_reporting != wanted.proxy_reporting || old.multicast_vlans != wanted.multicast_vlans ||
      (!wanted.proxy_reporting && old.ssm_map != wanted.ssm_map))
    upstream_.set_ports({}, context_.now);
  // These decide which records may stay, and where each is reported.
  if (old.ssm_range != wanted.ssm_range || old.multicast_vlans != wanted.multicast_vlans ||
      old.limits != wanted.limits || old.snooping != wanted.snooping) {
    tasks_.report_static_groups(id_);
    tasks_.review_records();
  }
  // Joins that were refused may now be admitted.
  if (old.limits != wanted.limits && config_.may_query()) queries_.request_extra_query(members());
}

void Segment::follow_changed_peers(PortSet old_peers) {
  const Time now = context_.now;
  const PortSet changed = (old_peers ^ config_.peers) & members();
  if (changed.empty()) return;
  router_ports_.keep_only_routing_signs(changed & config_.peers);
  // A former peer's Queries made no router port. It goes on getting Reports until it has had time to query again.
  for (const PortId port : (changed & up_) - config_.peers - config_.never_routers)
    router_ports_.hear(port, {RouterSign::link_returned, {}, now + timers().other_querier_interval()}, now);
  solicit(changed);
  relearning_.revoke(changed, FloodReason::reconfigured);
}

void Segment::configure_querier() {
  const SegmentSettings& wanted = settings();
  const Querier::Config old = querier_.config();
  const bool was_querier = querier_.is_querier();
  const IpAddress& unless_set = id_.family == Family::ipv4 ? kIgmp.unspecified : context_.default_address;
  querier_.configure(
      {wanted.snooping && wanted.querier, wanted.querier_address.value_or(unless_set), wanted.version, wanted.timers},
      context_.now);
  // A Solicitation tells the switch that takes over that there may be listeners behind us.
  if (was_querier && !querier_.is_querier()) solicit(members());

  const auto join = [&](const IpAddress& group, bool is_wanted) {
    upstream_.listen(UpstreamListeners::kApplianceSocket, group, {is_wanted, {}}, context_.now);
  };
  // RFC 9777 section 7, RFC 4286 section 3.3 and RFC 4861 section 7.2.1.
  join(protocol().report_routers, querier_.config().enabled);
  join(protocol().all_snoopers, querier_.config().enabled);
  if (id_.family == Family::ipv4) return;
  if (old.address != address()) join(old.address.solicited_node(), false);
  join(address().solicited_node(), querier_.config().enabled || wanted.proxy_reporting);
}

void Segment::drop_records(PortSet ports, Cause cause) {
  if (ports.empty()) return;
  const uint32_t generation = tasks_.drop_records(ports, cause);
  for (const PortId port : ports) generations_[port] = generation;
  relearning_.note_records_dropped(ports);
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
  update_and_publish();
}

// A segment that may not query would flood for minutes while it waited for `robustness` Queries of another node. So it
// prunes after the first.
void Segment::start() {
  if (const PortSet ports = config_.may_query() ? up_ : peers(); !ports.empty()) relearn(ports, FloodReason::link_up);
}

void Segment::query_ports(PortSet ports) {
  if (!config_.may_query()) return;
  queries_.request_extra_query(ports);
  reschedule();
}

void Segment::reconnect(PortSet ports) {
  // Under a limit, the groups that were left meanwhile would keep out the ones that were joined.
  for (const PortId port : ports) drop_records(limits_joins(port) ? PortSet::of(port) : PortSet(), Cause::link_down);
  reach_new_neighbor(ports);
}

void Segment::reach_new_neighbor(PortSet ports) {
  solicit(ports);
  send_current_state(ports);
  // A proxy that has been without a querier has no records to report to its router, so it queries every port.
  const bool has_no_records = config_.may_query() && !querier_.elected() && !(report_ports() & ports).empty();
  relearn(has_no_records ? up_ : ports, FloodReason::link_up);
}

void Segment::relearn(PortSet ports, FloodReason why) {
  relearning_.revoke(ports, why);
  update_and_publish();
}

void Segment::clear(PortSet ports) {
  drop_records(ports & members(), Cause::cleared);
  relearn(ports, FloodReason::cleared);
}

void Segment::note_spare_drops(PortId port) {
  if (!routers_.contains(port) && relearning_.note_spare_drops(port)) update_and_publish();
}

void Segment::note_incomplete(PortId port, FloodReason why) {
  if (relearning_.note_incomplete(port, why)) update_and_publish();
}

PortSet Segment::hear_query(const QueryEvent& event, const Query& query) {
  const Time now = context_.now;
  if (event.was_refused()) {
    recorder_.note_refused_query(event, query);
    return {};
  }
  recorder_.check_version(event, query, settings());

  const Timers before = timers();
  // The first Query after a time without a querier may not reach every host, so a proxy adds its own rounds.
  if (!querier_.elected()) relearning_.revoke(config_.may_query() ? up_ : peers(), FloodReason::not_asked);
  if (querier_.hear(event.source, query, now) && querier_.elected()->address == event.source)
    querier_port_ = event.port;
  if (timers() != before) upstream_.reconfigure(now);
  if (learns_routers_from_queries(event.port))
    router_ports_.hear(event.port, {RouterSign::query, event.source, now + timers().other_querier_interval()}, now);

  const PortSet reached = event.heard_on & up_;
  const bool queries_hosts = query.is_general() && !reached.empty();
  if (query.is_general()) note_querier(event, query);
  if (queries_hosts) {
    // A Query from the weakest address may be only a round.
    if (querier_.other_present() && querier_.elected()->address == event.source &&
        event.source != protocol().weakest_querier_address)
      querier_overdue_at_ = now + timers().query_interval + timers().query_response_interval;
    recorder_.note_hosts_queried(query);
    relearning_.note_periodic_query(reached, query.response_delay);
    // It is no round on its own port, where a snooping switch sends the answers only toward the querier. Nor is it one
    // on the ports that get our own rounds, which are quicker.
    relearning_.count_round(reached - PortSet::of(event.port) - ports_to_query(), query.response_delay);
    if (!querier_.is_querier()) queries_.request_peer_query(peers() & PortSet::of(event.port));
    // Hosts now answer in the Query's version (RFC 9777 section 8.2.1).
    if (query.is_older() && !settings().v1_compatibility)
      relearning_.note_answers_ignored(reached, now + OlderQuerier::interval(timers()) + timers().query_interval);
  }
  // This comes before our own answer, so that a port that has just become a router port has its upstream listener.
  update_and_publish(queries_hosts ? PortSet::of(event.port) : PortSet());
  upstream_.hear_query(query, reached, timers(), now);
  reschedule();
  return reached;
}

void Segment::note_querier(const Event& event, const Query& query) {
  const auto is_like_round = [&](Duration longest_response_time) {
    return query.response_delay == wire::as_received(make_round_query(longest_response_time)).response_delay;
  };
  const auto& elected = querier_.elected();
  recorder_.note_querier({.address = event.source,
                          .port = event.port,
                          .is_switch = router_ports_.is_switch(event.port, event.source) ||
                                       event.source == protocol().weakest_querier_address,
                          .is_elected = elected && elected->address == event.source},
                         query, is_like_round(Duration::max()) || is_like_round(Relearning::kQuickResponseTime),
                         timers());
}

void Segment::answer_query(const QueryEvent& event) {
  upstream_.hear_query(wire::read_query(event.message()), event.heard_on & up_, timers(), context_.now);
  reschedule();
}

void Segment::hear_older_report(const Event& event, const IpAddress& group) {
  relearning_.note_older_report_from(event);
  relearning_.note_older_report_to(routers_ - PortSet::of(event.port));
  // A proxy's Report is never suppressed: the host that suppressed it may leave without the router hearing.
  const bool has_subscribers = upstream_.own_groups().contains({group, UpstreamListeners::kSubscribersSocket});
  if (!settings().proxy_reporting && !has_subscribers) upstream_.hear_older_report(group);
}

void Segment::hear_router_signal(const Event& event) {
  const PortSet port = PortSet::of(event.port);
  if (event.kind == EventKind::mrd_solicitation) {
    // A switch that solicits has been out of touch, whether or not we saw its link go down.
    router_ports_.hear_switch(event.port, event.source);
    recorder_.note_neighbor_restart(event.source);
    send_current_state(port);
    relearning_.revoke(port, FloodReason::neighbor_restarted);
  } else if (config_.never_routers.contains(event.port)) {
    return;
  } else if (const auto router = RouterPorts::router_announced_by(event, context_.now)) {
    router_ports_.hear(event.port, *router, context_.now);
  } else {
    // RFC 4286 section 5.4: anyone can forge a Termination, so it only makes us solicit.
    queries_.request_solicitations(port, 1);
  }
  update_and_publish();
}

// RFC 9777 section 7, RFC 9776 section 6: every router listens to the group that Reports go to, elected or not.
void Segment::hear_infrastructure_report(const Event& event, bool is_from_switch) {
  const Time now = context_.now;
  if (is_from_switch) {
    router_ports_.hear_switch(event.port, event.source);
  } else if (!config_.never_routers.contains(event.port) && !router_ports_.is_switch(event.port, event.source)) {
    if (learns_routers_from_queries(event.port))
      router_ports_.hear(event.port, {RouterSign::report, event.source, now + timers().listening_interval()}, now);
    // The switches upstream must find this router too.
    Buffer message = wire::build_empty_report(id_.family);
    wire::append_record(message, RecordType::is_ex, protocol().report_routers, {});
    pass_on(event, protocol().report_routers, message);
  }
  update_and_publish();
}

// RFC 4541 section 2.1.1, item 4. Routers may have moved as well as hosts.
void Segment::hear_topology_change() {
  solicit(members());
  relearn(members(), FloodReason::topology_change);
}

PortSet Segment::routers() const {
  return settings().snooping ? (router_ports_.learned() | config_.static_routers) & up_ : PortSet();
}

// A non-querier checks too where the querier's check would not do. Behind a proxy the querier never hears of one host's
// leave, and a querier with fast leave sends no Query, so that no place under max-groups would be freed. Between
// peers every check has the S flag, and so lowers no other switch's timers. A multicast VLAN's
// querier never hears its subscribers.
bool Segment::checks_leaves(PortId port, const IpAddress& group) const {
  if (!can_query_group(group)) return false;
  return querier_.is_querier() || limits_joins(port) || !config_.peers.empty() || settings().multicast_vlan_of(group) ||
         (settings().is_proxy_for(group) && port != querier_port());
}

unsigned Segment::send_specific_query(PortId port, const IpAddress& group, bool suppress, const SourceSet& sources) {
  Query query = querier_.make_query(group);
  // An older Query has neither an S flag nor sources. It asks about the whole group, and stops once it is answered.
  if (query.is_older() && suppress) return 0;
  // A router or peer that hears the Query must not drop what our other ports want. The S flag prevents that; an older
  // Query has none, so it goes to the other ports too.
  const bool reaches_router = report_ports().contains(port);
  query.suppress = suppress || reaches_router;
  const PortSet ports = reaches_router && query.is_older() ? up_ : PortSet::of(port);
  unsigned frames = 0;
  sender_.split_query(ports, query, sources, [&](const Query& part) {
    send_query(ports, part);
    ++frames;
  });
  if (reaches_router) reschedule();
  return frames;
}

void Segment::pass_on(const Event& event, const IpAddress& destination, Bytes message) {
  if (!event.was_absorbed() || !settings().proxy_reporting) return;
  sender_.send_report(report_ports() - PortSet::of(event.port), event.source, destination, message);
}

void Segment::report_upstream(const UpstreamUpdates& updates) {
  if (updates.empty()) return;
  for (const UpstreamUpdate& update : updates) upstream_.apply(update, context_.now);
  reschedule();
}

void Segment::listen(Listener::SocketId socket, const IpAddress& group, const SourceFilter& filter) {
  upstream_.listen(socket, group, filter, context_.now);
  reschedule();
}

void Segment::send_query(PortSet ports, const Query& query) {
  // A Query that we send as a non-querier must not take the election from the querier, or from one that comes later.
  const auto& elected = querier_.elected();
  const bool keeps_election = elected && election_rank(elected->address) <= election_rank(address());
  schedule_.lost_queries[id_.family] |=
      sender_.send_query(ports & up_, keeps_election ? address() : protocol().weakest_querier_address, query);
  // RFC 9777 section 6: a router that listens answers its own Queries, for the other routers to hear.
  upstream_.hear_query(query, ports, timers(), context_.now);
}

// The General Query of a round of relearning allows a shorter time than a periodic one.
Query Segment::make_round_query(Duration longest_response_time) const {
  Query query = querier_.make_general_query();
  query.response_delay = query.is_igmp1() ? kIgmp1ResponseTime : std::min(timers().round_time(), longest_response_time);
  return query;
}

void Segment::send_round(PortSet ports, Duration longest_response_time) {
  if (ports.empty()) return;
  const Query query = make_round_query(longest_response_time);
  send_query(ports | ports_to_query_beside(ports), query);
  relearning_.count_round(ports, query.response_delay);
}

// A switch whose port toward us is a peer takes our General Query to mean that the hosts on our side have been queried.
// Where there may be no querier to do that, a round that goes to a switch goes to our other ports too.
PortSet Segment::ports_to_query_beside(PortSet round) const {
  const bool has_querier = querier_.is_querier() || context_.now < querier_overdue_at_;
  if (has_querier || (round & (peers() | router_ports_.with_switches())).empty()) return {};
  const PortSet querier_side = querier_port() != kNoPort ? routers_ & PortSet::of(querier_port()) : PortSet();
  return up_ - querier_side - queries_.backlogged();
}

// A switch sends Reports only where it hears Queries from, unless that port is a peer on its side too. So each General
// Query that comes from a peer is answered with a Query of our own. It names the group that only snooping switches join
// (RFC 4286), so no host answers it.
Query Segment::make_peer_query() const {
  Query query = querier_.make_query(protocol().all_snoopers);
  if (query.is_igmp1()) query.version = 2;
  query.suppress = !query.is_older();
  return query;
}

void Segment::take_turn() {
  if (queries_.begin_turn(up_, querier_.is_querier())) {
    const Query query = querier_.make_general_query();
    recorder_.note_hosts_queried(query);
    recorder_.note_own_periodic_query(address());
    relearning_.note_periodic_query({}, query.response_delay);
  }
  send_due_frames();
}

// A port's hosts count as queried only once its Query is queued behind a short backlog.
void Segment::send_due_frames() {
  const QueryScheduler::Due due = queries_.take_due(up_, context_.bridge.backlogged(up_));
  const PortSet allowed = ports_to_query() - queries_.backlogged();
  const PortSet quick = relearning_.quick_ports();
  PortSet round = leases().due(allowed, context_.now) | (due.extra_query & allowed);
  if (querier_.is_querier() && !due.periodic_query.empty()) {
    const Query query = querier_.make_general_query();
    send_query(due.periodic_query, query);
    relearning_.note_periodic_query(due.periodic_query, query.response_delay);
    // At a takeover this Query is the first round. Other rounds keep their quicker pace beside it.
    const PortSet taken_over =
        leases().last_revoked_for(FloodReason::router_gone, (round - quick) & due.periodic_query);
    relearning_.count_round(taken_over, query.response_delay);
    round -= taken_over;
  }
  send_round(round & quick, Relearning::kQuickResponseTime);
  send_round(round - quick, Duration::max());
  if (const PortSet ports = due.peer_query & peers(); !ports.empty()) send_query(ports, make_peer_query());
  if (settings().snooping) sender_.send_solicitation(due.solicitation - config_.never_routers, address());
  update_and_publish();
}

void Segment::advance(Time silent_until) {
  const Time now = context_.now;
  querier_.expire(now);
  if (querier_.take_general_query(now, silent_until)) queries_.request_periodic_query();
  for (const IpAddress& group : upstream_.release_withdrawals(now)) tasks_.report_group(id_, group);
  for (const UpstreamListeners::Report& report : upstream_.take_due_reports(now)) {
    sender_.send_report(PortSet::of(report.port), address(), report.destination, report.message);
    // Only an older Report goes to a group beyond link scope.
    if (report.destination.scope() > 2) relearning_.note_older_report_to(routers_ & PortSet::of(report.port));
  }
  update_and_publish();
}

// Tells the routers on these ports of every group, as they may have missed its join.
void Segment::send_current_state(PortSet ports) {
  ports = ports & upstream_.ports();
  if (ports.empty()) return;
  upstream_.hear_query(kPromptGeneralQuery, ports, timers(), context_.now);
  relearning_.revoke_incomplete_ports(ports);
  if (settings().proxy_reporting) return;
  upstream_.start_current_state(ports, context_.now);
  tasks_.review_records();
}

void Segment::update_and_publish(PortSet just_queried) {
  router_ports_.expire(context_.now);
  const PortSet before = std::exchange(routers_, routers());
  recorder_.note_election(querier_, querier_port());
  recorder_.note_router_ports(before, routers_, router_ports_);
  relearning_.follow_routers(routers_, querier_port());
  follow_new_router_ports(just_queried);
  relearning_.update_pruned(up_, routers_);
  MLDSNOOP_ASSERT((up_ - members()).empty() && ((relearning_.pruned() | routers_) - up_).empty());
  MLDSNOOP_ASSERT(!pruning() || (settings().snooping && querier_.elected()));
  context_.bridge.publish(id_, policy());
  reschedule();
}

void Segment::follow_new_router_ports(PortSet just_queried) {
  const PortSet added = upstream_.set_ports(routers_ | peers(), context_.now);
  if (added.empty()) return;
  const PortSet uninformed = added - just_queried;
  tasks_.report_static_groups(id_);
  relearning_.revoke_incomplete_ports(uninformed);
  if (!settings().proxy_reporting) upstream_.start_current_state(uninformed, context_.now);
  if (settings().proxy_reporting || !settings().ssm_map.empty() || !uninformed.empty()) tasks_.review_records();
}

void Segment::reschedule() {
  const Time next_frame = queries_.plan(leases().next_round(ports_to_query() - queries_.backlogged()));
  schedule_.deadlines.schedule(
      id_.index(), std::min({querier_.next_deadline(), router_ports_.next_deadline(), relearning_.next_deadline(up_),
                             upstream_.next_deadline(), next_frame}));
}

Listener::Config Segment::listener_config(PortId port) const {
  const PortSettings& wanted = context_.ports[port];
  return {.timers = timers(),
          .family = id_.family,
          .mtu = wanted.mtu.value_or(kStandardMtu),
          .v1_compatibility = settings().v1_compatibility,
          .messages_per_second = wanted.report_rate_limit};
}

SegmentPolicy Segment::policy() const {
  constexpr uint8_t kAboveEveryScope = 16;
  const SegmentSettings& wanted = settings();
  const uint8_t lowest_snooped = wanted.link_scope == LinkScope::snoop ? 2 : 3;
  std::vector<GroupPrefix> mapped;
  mapped.reserve(wanted.multicast_vlans.size());
  for (const MulticastVlan& each : wanted.multicast_vlans) mapped.push_back(each.groups);
  return {.routers = routers_,
          .peers = peers(),
          .every_group = routers_ | flooded(),
          .flooded = flooded() - routers_,
          .unregistered = config_.wants_unregistered - config_.never_flooded,
          .absorbing = wanted.proxy_reporting ? members() - relearning_.incomplete() : PortSet(),
          .unleased = unleased(),
          .lowest_snooped_scope = wanted.snooping ? lowest_snooped : kAboveEveryScope,
          .snooping = wanted.snooping,
          .require_router_alert = wanted.require_router_alert,
          .own_address = address(),
          .flood_groups = wanted.flood_groups,
          .lists = {wanted.limits.allow_groups, wanted.limits.deny_groups},
          .mapped_groups = std::move(mapped)};
}

}  // namespace mldsnoop
