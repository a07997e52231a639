#include "controlplane/snooping/relearning.h"

#include <utility>

namespace mldsnoop {

void Relearning::make_room_for(size_t ports) {
  leases_.make_room_for(ports);
  last_older_senders_.resize(ports);
}

void Relearning::revoke(PortSet ports, FloodReason why) {
  leases_.revoke(ports & config_.members, why, timers().robustness, now_);
}

bool Relearning::note_incomplete(PortId port, FloodReason why) {
  // Lost messages are noted once a second, so more may follow this one unseen.
  const Time until = now_ + timers().listening_interval() + (why == FloodReason::messages_lost ? 1s : 0s);
  const bool was_complete = !incomplete().contains(port);
  incomplete_.set(port, until);
  if (why == FloodReason::none) return was_complete;
  leases_.suspend(PortSet::of(port), why, until);
  return was_complete || pruned_.contains(port);
}

void Relearning::note_older_report_from(const Event& event) {
  if (std::exchange(last_older_senders_[event.port], event.sender) == event.sender) older_host_ports_.set(event.port);
  if (event.kind == EventKind::igmp1_report)
    igmp1_hosts_until_ = now_ + timers().listening_interval() + 2 * kIgmp1ResponseTime;
}

// An older host that hears another's Report sends none itself (RFC 2710 section 4). Stray Queries make router ports too
// often to flood each one afterwards, so such a port counts only if an older host there has reported twice.
void Relearning::note_older_report_to(PortSet routers) {
  if (routers.empty()) return;
  unheard_ |= routers & (older_host_ports_ | config_.static_routers | router_ports_.learned_by_more_than_queries());
}

bool Relearning::note_spare_drops(PortId port) {
  if (!config_.settings.snooping || pruned_.contains(port)) return false;
  dropping_spare_.set(port, now_ + timers().robustness * kQuickResponseTime);
  return !quick_.contains(port);
}

void Relearning::update_pruned(PortSet up, PortSet routers) {
  pruned_ = leases_.held(up, now_);
  const PortSet flooded = config_.settings.snooping ? up - routers - pruned_ : PortSet();
  dropping_spare_.expire(now_);
  dropping_spare_.stop(PortSet::all() - flooded);
  // Nothing is flooded from a multicast VLAN, not even to a router port.
  const PortSet unleased = config_.settings.snooping ? up - pruned_ : PortSet();
  quick_ = config_.settings.multicast_vlans.empty() ? dropping_spare_.running() | (config_.never_flooded & flooded)
                                                    : unleased;
  quick_rounds_begun_.expire(now_);
  quick_rounds_begun_.stop(PortSet::all() - quick_);
  for (const PortId port : quick_ - quick_rounds_begun_.running()) {
    leases_.restart_rounds(port, timers().robustness, now_);
    quick_rounds_begun_.set(port,
                            now_ + std::max(timers().query_interval, 2 * timers().robustness * kQuickResponseTime));
  }
}

void Relearning::revoke_incomplete_ports(PortSet new_routers) {
  for (const PortId router : new_routers) revoke(incomplete() - PortSet::of(router), FloodReason::router_found);
}

void Relearning::follow_timers() {
  leases_.end_by(now_ + timers().other_querier_interval());
  quick_rounds_begun_.stop(PortSet::all());
}

void Relearning::note_periodic_query(PortSet ports, Duration response_delay) {
  leases_.renew(ports, response_delay, timers(), now_);
}

// An IGMPv1 host takes 10 s to answer whatever the Query says, and may have moved to any port.
void Relearning::count_round(PortSet ports, Duration response_delay) {
  const bool has_igmp1_hosts = igmp1_hosts_until_ > now_;
  leases_.count_round(ports, has_igmp1_hosts ? std::max(response_delay, kIgmp1ResponseTime) : response_delay, now_);
}

void Relearning::follow_routers(PortSet routers, PortId querier_port) {
  const SegmentSettings& settings = config_.settings;
  incomplete_.expire(now_);
  if (!settings.snooping || !querier_.elected()) leases_.end_all();

  // A snooping switch between us and the querier sends its hosts' Reports only toward the querier.
  if (querier_port != kNoPort && routers.contains(querier_port) &&
      (settings.takeover_flooding == TakeoverFlooding::always || router_ports_.with_switches().contains(querier_port)))
    querier_sides_.set(querier_port);
  // After a takeover, the old querier's switch sends its Reports to us as well.
  const PortSet taken_over = querier_.is_querier() ? std::exchange(querier_sides_, {}) : PortSet();
  if (querier_.elected()) revoke(((unheard_ | querier_sides_) - routers) | taken_over, FloodReason::router_gone);
  unheard_ = unheard_ & routers;
  querier_sides_ = querier_sides_ & routers;
}

// Our Query makes the neighbouring switch take us for a router and send us every group. So the querier's port is
// queried only if a listener has moved there, or if a second router on our side must hear from the listeners there.
PortSet Relearning::ports_to_query(PortSet up, PortSet routers, PortId querier_port) const {
  // These depend on our own Queries, whatever the settings say.
  if (!config_.may_query()) return config_.settings.snooping ? (config_.peers & up) | quick_ : PortSet();
  if (querier_port == kNoPort || !routers.contains(querier_port)) return up;
  const PortSet querier_side = PortSet::of(querier_port);
  const auto was = [&](FloodReason why) { return !leases_.last_revoked_for(why, querier_side).empty(); };
  const bool has_second_router = routers != querier_side;
  return was(FloodReason::host_moved) || (has_second_router && !was(FloodReason::router_gone))
             ? up
             : (up - querier_side) | quick_;
}

Time Relearning::next_deadline(PortSet up) const {
  return std::min({leases_.next_change(up, pruned_, now_), incomplete_.next_deadline(), dropping_spare_.next_deadline(),
                   quick_rounds_begun_.next_deadline()});
}

}  // namespace mldsnoop
