// Keeps the General Queries and Router Solicitations that one segment has yet to send, and says when each port gets
// them. It builds and sends nothing. Segment calls it, on the control thread.
#pragma once

#include <random>

#include "controlplane/snooping/segment_schedule.h"

namespace mldsnoop {

class QueryScheduler {
 public:
  // The ports that are to get each kind of message now.
  struct Due {
    PortSet periodic_query;
    PortSet extra_query;
    PortSet peer_query;
    PortSet solicitation;
  };

  QueryScheduler(SegmentId id, const Time& now, std::minstd_rand& random, QueryPacer& pacer)
      : id_(id), now_(now), random_(random), pacer_(pacer) {}

  // The querier's interval has run out.
  void request_periodic_query() { periodic_query_is_due_ = true; }
  // A General Query out of turn. The segment sends one a second at most.
  void request_extra_query(PortSet ports) { extra_queries_.ports |= ports; }
  // See Segment::make_peer_query. These too leave once a second at most.
  void request_peer_query(PortSet ports) { peer_queries_.ports |= ports; }
  // RFC 4286 section 4.3: up to three, each after a random delay of under a second, and no more than three a second.
  void request_solicitations(PortSet ports, unsigned times);

  // The pacer has given the segment its turn. Returns whether a periodic Query begins, which is then owed to `ports`.
  bool begin_turn(PortSet ports, bool is_querier);
  // What is due on `backlogged` ports is kept, and the pacer calls again when they have room.
  Due take_due(PortSet up, PortSet backlogged);

  // The ports that were left out of the last `take_due`.
  PortSet backlogged() const { return backlogged_; }
  // Asks the pacer for a turn if a message is due, a round of relearning at `next_round` included. Otherwise returns
  // when one will be.
  Time plan(Time next_round);

 private:
  // Queries that are sent once a second at most.
  struct Limited {
    PortSet ports;
    Time allowed_from{};

    Time due(PortSet backlogged) const { return (ports - backlogged).empty() ? kNever : allowed_from; }
  };

  void plan_solicitation();

  SegmentId id_;
  const Time& now_;
  std::minstd_rand& random_;
  QueryPacer& pacer_;
  bool waits_for_turn_ = false;
  PortSet backlogged_;
  bool periodic_query_is_due_ = false;
  PortSet periodic_query_owed_;
  Limited extra_queries_;
  Limited peer_queries_;
  std::array<PortSet, 3> solicitations_;  // the ports of the next, and of the two after it
  PortSet late_solicitations_;
  Time next_solicitation_ = kNever;
};

}  // namespace mldsnoop
