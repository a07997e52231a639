#include "controlplane/snooping/leases.h"

#include <algorithm>

namespace mldsnoop {
namespace {

constexpr Duration kRest = 1s;

}  // namespace

void Leases::Term::renew(Duration response_delay, const Timers& timers, Time now) {
  if (from == kNever || until < now) from = now + response_delay;
  until = now + timers.other_querier_interval();
}

void Leases::renew(PortSet ports, Duration response_delay, const Timers& timers, Time now) {
  segment_.renew(response_delay, timers, now);
  for (const PortId port : ports) ports_[port].term.renew(response_delay, timers, now);
}

void Leases::count_round(PortSet ports, Duration response_delay, Time now) {
  for (const PortId port : ports) {
    Lease& lease = ports_[port];
    if (lease.rounds_owed == 0 || lease.round_ends > now) continue;
    --lease.rounds_owed;
    lease.round_ends = now + response_delay;
    lease.rested_at = now + std::min(kRest, response_delay);
  }
}

void Leases::revoke(PortSet ports, Lapse why, unsigned rounds, Time now) {
  for (const PortId port : ports) {
    Lease& lease = ports_[port];
    lease.term = segment_;
    lease.round_ends = now;
    lease.rounds_owed = rounds;
    lease.revoked_for = why;
  }
}

void Leases::bar(PortSet ports, Lapse why, Time until) {
  for (const PortId port : ports) {
    if (until < ports_[port].barred_until) continue;
    ports_[port].barred_until = until;
    ports_[port].barred_for = why;
  }
}

void Leases::lift_bars(PortSet ports) {
  for (const PortId port : ports) {
    if (ports_[port].barred_for != Lapse::answers_ignored) ports_[port].barred_until = kStopped;
  }
}

void Leases::end_all() {
  segment_ = {};
  for (Lease& lease : ports_) lease.term = {};
}

PortSet Leases::held(PortSet among, Time now) const {
  for (const PortId port : among) among.set(port, ports_[port].begins() <= now && now < ports_[port].term.until);
  return among;
}

PortSet Leases::due(PortSet among, Time now) const {
  for (const PortId port : among) among.set(port, ports_[port].due() <= now);
  return among;
}

PortSet Leases::last_revoked_for(Lapse why, PortSet among) const {
  for (const PortId port : among) among.set(port, ports_[port].revoked_for == why);
  return among;
}

Leases::Standing Leases::standing(PortId port, Time now) const {
  const Lease& lease = ports_[port];
  if (lease.barred_until > now) return {lease.barred_for, lease.barred_until, 0};
  if (lease.term.until <= now) return {Lapse::not_asked, kNever, 0};
  if (lease.rounds_owed != 0 || lease.round_ends > now) return {lease.revoked_for, lease.begins(), lease.rounds_owed};
  return {lease.term.from > now ? Lapse::not_asked : Lapse::none, lease.term.from, 0};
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
      next = std::min(next, lease.term.until);
    } else if (std::max(lease.begins(), now) < lease.term.until) {
      next = std::min(next, lease.begins());
    }
  }
  return next;
}

}  // namespace mldsnoop
