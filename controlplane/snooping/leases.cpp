#include "controlplane/snooping/leases.h"

#include <algorithm>

namespace mldsnoop {
namespace {

constexpr Duration kLeastRoundGap = 1s;

}  // namespace

void Leases::Validity::renew(Duration response_delay, const Timers& timers, Time now) {
  if (from == kNever || until < now) from = now + response_delay;
  until = now + timers.other_querier_interval();
}

void Leases::renew(PortSet ports, Duration response_delay, const Timers& timers, Time now) {
  segment_.renew(response_delay, timers, now);
  for (const PortId port : ports) ports_[port].validity.renew(response_delay, timers, now);
}

void Leases::count_round(PortSet ports, Duration response_delay, Time now) {
  for (const PortId port : ports) {
    Lease& lease = ports_[port];
    if (lease.rounds_owed == 0 || lease.round_ends > now) continue;
    --lease.rounds_owed;
    lease.round_ends = now + response_delay;
    lease.next_round_from = now + std::min(kLeastRoundGap, response_delay);
  }
}

void Leases::revoke(PortSet ports, FloodReason why, unsigned rounds, Time now) {
  for (const PortId port : ports) {
    Lease& lease = ports_[port];
    lease.validity = segment_;
    lease.round_ends = now;
    lease.rounds_owed = rounds;
    lease.revoked_for = why;
  }
}

void Leases::restart_rounds(PortId port, unsigned rounds, Time now) {
  Lease& lease = ports_[port];
  if (lease.rounds_owed == 0 && lease.round_ends <= now) lease.revoked_for = FloodReason::not_asked;
  lease.rounds_owed = rounds;
  lease.round_ends = lease.next_round_from = now;
}

void Leases::suspend(PortSet ports, FloodReason why, Time until) {
  for (const PortId port : ports) {
    if (until < ports_[port].suspended_until) continue;
    ports_[port].suspended_until = until;
    ports_[port].suspended_for = why;
  }
}

void Leases::end_suspensions(PortSet ports) {
  for (const PortId port : ports) {
    if (ports_[port].suspended_for != FloodReason::answers_ignored) ports_[port].suspended_until = kStopped;
  }
}

void Leases::end_by(Time latest) {
  segment_.until = std::min(segment_.until, latest);
  for (Lease& lease : ports_) lease.validity.until = std::min(lease.validity.until, latest);
}

void Leases::end_all() {
  segment_ = {};
  for (Lease& lease : ports_) lease.validity = {};
}

PortSet Leases::held(PortSet among, Time now) const {
  for (const PortId port : among) among.set(port, ports_[port].begins() <= now && now < ports_[port].validity.until);
  return among;
}

PortSet Leases::due(PortSet among, Time now) const {
  for (const PortId port : among) among.set(port, ports_[port].due() <= now);
  return among;
}

PortSet Leases::last_revoked_for(FloodReason why, PortSet among) const {
  for (const PortId port : among) among.set(port, ports_[port].revoked_for == why);
  return among;
}

Leases::Status Leases::status(PortId port, Time now) const {
  const Lease& lease = ports_[port];
  if (lease.suspended_until > now) return {lease.suspended_for, lease.suspended_until, 0, true};
  if (lease.validity.until <= now) return {FloodReason::not_asked, kNever, 0};
  if (lease.rounds_owed != 0 || lease.round_ends > now) return {lease.revoked_for, lease.begins(), lease.rounds_owed};
  return {lease.validity.from > now ? FloodReason::not_asked : FloodReason::none, lease.validity.from, 0};
}

Time Leases::next_round(PortSet among) const {
  Time next = kNever;
  for (const PortId port : among) next = std::min(next, ports_[port].due());
  return next;
}

Time Leases::next_change(PortSet among, PortSet held, Time now) const {
  Time next = kNever;
  for (const PortId port : among) {
    const Lease& lease = ports_[port];
    if (held.contains(port)) {
      next = std::min(next, lease.validity.until);
    } else if (std::max(lease.begins(), now) < lease.validity.until) {
      next = std::min(next, lease.begins());
    }
  }
  return next;
}

}  // namespace mldsnoop
