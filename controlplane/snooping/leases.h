// The one place that decides which ports of a segment are pruned. A port is flooded unless it holds a lease:
//
// - its hosts were asked lately, by a General Query that they could hear, and have had their time to answer;
// - since anything last voided what we knew of them, they were asked in enough separate rounds to survive losses;
// - and none of their answers has lately been lost or turned away.
#pragma once

#include <vector>

#include "common/ports.h"
#include "controlplane/protocol/timers.h"

namespace mldsnoop {

// Why a port holds no lease.
enum class FloodReason : uint8_t {
  none,
  not_asked,
  // These are made good by rounds of Queries.
  link_up,
  reconfigured,
  cleared,
  topology_change,
  host_moved,
  neighbor_restarted,
  router_gone,
  router_found,
  // These end by themselves, at a set time.
  no_room,
  messages_lost,
  answers_ignored,
};

class Leases {
 public:
  struct Status {
    FloodReason reason;
    Time ends;  // kNever while more Queries are needed
    unsigned rounds_owed;
  };

  void make_room_for(size_t ports) { ports_.resize(ports); }

  // A periodic General Query, ours or another's, that the hosts on these ports could hear.
  void renew(PortSet ports, Duration response_delay, const Timers& timers, Time now);
  // Any General Query whose answers will come to us. It counts only if the previous round is over, since a host gives
  // one answer to two Queries that overlap.
  void count_round(PortSet ports, Duration response_delay, Time now);

  void revoke(PortSet ports, FloodReason why, unsigned rounds, Time now);
  void suspend(PortSet ports, FloodReason why, Time until);
  // For ports whose records start again from nothing.
  void end_suspensions(PortSet ports);
  // Nobody asks any more.
  void end_all();

  PortSet held(PortSet among, Time now) const;
  // The ports that are ready for their next round.
  PortSet due(PortSet among, Time now) const;
  PortSet last_revoked_for(FloodReason why, PortSet among) const;
  Status status(PortId port, Time now) const;
  Time next_round(PortSet among) const;
  // When a lease next begins or ends, given those that are taken to be held.
  Time next_change(PortSet among, PortSet held, Time now) const;

 private:
  struct Validity {
    Time from = kNever;
    Time until = kStopped;

    void renew(Duration response_delay, const Timers& timers, Time now);
  };

  struct Lease {
    Validity validity;
    Time round_ends = kStopped;
    Time next_round_from = kStopped;  // however often it is revoked, it is not asked again before this
    Time suspended_until = kStopped;
    unsigned rounds_owed = 0;
    FloodReason revoked_for = FloodReason::none;
    FloodReason suspended_for = FloodReason::none;

    Time begins() const { return rounds_owed != 0 ? kNever : std::max({validity.from, round_ends, suspended_until}); }
    Time due() const { return rounds_owed != 0 ? std::max(round_ends, next_round_from) : kNever; }
  };

  std::vector<Lease> ports_;
  Validity segment_;  // what a port starts from once its rounds are over
};

}  // namespace mldsnoop
