// Which ports of a segment are pruned. Relearning writes it and `explain` reads it, on the control thread. A port is
// flooded unless it holds a lease, which takes all of this:
//
// - its hosts were asked lately, by a General Query that they could hear, and have had their time to answer;
// - since the lease was last revoked, they were queried in enough separate rounds to survive losses;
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
  // After one of these, rounds of Queries restore the lease.
  link_up,
  reconfigured,
  cleared,
  topology_change,
  host_moved,
  neighbor_restarted,
  router_gone,
  router_found,
  // These suspend the lease until a set time.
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
    bool is_suspended = false;  // it ends at its time, whatever Queries are sent
  };

  void make_room_for(size_t ports) { ports_.resize(ports); }

  // A periodic General Query, ours or another's, that the hosts on these ports could hear.
  void renew(PortSet ports, Duration response_delay, const Timers& timers, Time now);
  // Any General Query whose answers will come to us. It counts only if the previous round is over, since a host gives
  // one answer to two Queries that overlap.
  void count_round(PortSet ports, Duration response_delay, Time now);

  // The ports are flooded until they have had `rounds` more Queries, and the time to answer the last.
  void revoke(PortSet ports, FloodReason why, unsigned rounds, Time now);
  // Has the port's next round sent now, even if one is under way, and `rounds` in all. The port is flooded already.
  void restart_rounds(PortId port, unsigned rounds, Time now);
  // The ports are flooded until that time.
  void suspend(PortSet ports, FloodReason why, Time until);
  // For ports whose records start again from nothing.
  void end_suspensions(PortSet ports);
  // No lease lasts beyond that time without another periodic Query.
  void end_by(Time latest);
  // There is no querier any more.
  void end_all();

  PortSet held(PortSet among, Time now) const;
  // The ports that are ready for their next round.
  PortSet due(PortSet among, Time now) const;
  // Those of `among` whose latest revocation had this reason.
  PortSet last_revoked_for(FloodReason why, PortSet among) const;
  Status status(PortId port, Time now) const;
  Time next_round(PortSet among) const;
  // When a lease next begins or ends, if `held` are the ports that are pruned at present.
  Time next_change(PortSet among, PortSet held, Time now) const;

 private:
  // The time for which periodic Queries vouch: from the end of the first one's response time, until the querier would
  // be given up.
  struct Validity {
    Time from = kNever;
    Time until = kStopped;

    void renew(Duration response_delay, const Timers& timers, Time now);
  };

  struct Lease {
    Validity validity;
    Time round_ends = kStopped;
    Time next_round_from = kStopped;  // however often it is revoked, the port is not queried before this
    Time suspended_until = kStopped;
    unsigned rounds_owed = 0;
    FloodReason revoked_for = FloodReason::none;
    FloodReason suspended_for = FloodReason::none;

    Time begins() const { return rounds_owed != 0 ? kNever : std::max({validity.from, round_ends, suspended_until}); }
    Time due() const { return rounds_owed != 0 ? std::max(round_ends, next_round_from) : kNever; }
  };

  std::vector<Lease> ports_;
  Validity segment_;  // the whole segment's, which a revoked port takes over
};

}  // namespace mldsnoop
