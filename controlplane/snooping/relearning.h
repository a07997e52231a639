// The policy of relearning in one segment: which ports' listeners may be unknown to us, and which of those we may
// query. It is the only writer of the segment's Leases, and so decides which ports are flooded. Segment tells it what
// has happened, on the control thread.
#pragma once

#include "common/event.h"
#include "controlplane/protocol/querier.h"
#include "controlplane/snooping/leases.h"
#include "controlplane/snooping/port_timers.h"
#include "controlplane/snooping/router_ports.h"
#include "controlplane/snooping/segment_config.h"

namespace mldsnoop {

class Relearning {
 public:
  static constexpr Duration kQuickResponseTime = 1s;

  Relearning(const Time& now, const SegmentConfig& config, const Querier& querier, const RouterPorts& router_ports)
      : now_(now), config_(config), querier_(querier), router_ports_(router_ports) {}

  void make_room_for(size_t ports);

  // Floods the ports until their hosts have been queried `robustness` times.
  void revoke(PortSet ports, FloodReason why);
  // A Report or join of the port was lost or found no room, so its records are incomplete for a listening interval.
  // It is flooded as long, unless `why` is none. Returns whether the published policy changes.
  bool note_incomplete(PortId port, FloodReason why);
  // An older querier has put these ports' hosts into a version whose Reports we ignore.
  void note_answers_ignored(PortSet ports, Time until) { leases_.suspend(ports, FloodReason::answers_ignored, until); }
  // The ports' records start again from nothing, so what they lacked no longer matters.
  void note_records_dropped(PortSet ports) { leases_.end_suspensions(ports); }
  // The hosts on these router ports may not be reporting to us. Each is revoked when it stops being a router port.
  void note_unheard_hosts(PortSet routers) { unheard_ |= routers; }
  // An MLDv1, IGMPv1 or IGMPv2 Report has arrived, or has been sent to these ports.
  void note_older_report_from(const Event& event);
  void note_older_report_to(PortSet routers);
  // The port is flooded and has had to drop some of that. Returns whether this changes its rounds.
  bool note_spare_drops(PortId port);
  // Routers can be told only of records that we hold, so hosts on ports with incomplete records must tell them.
  void revoke_incomplete_ports(PortSet new_routers);

  // Records that are refreshed from now on end by the new timers, so neither a lease nor the wait for the next quick
  // rounds may go by longer ones.
  void follow_timers();
  // A periodic General Query, ours or another node's, has gone to the hosts on these ports.
  void note_periodic_query(PortSet ports, Duration response_delay);
  // A General Query whose answers will come to us has gone to these ports.
  void count_round(PortSet ports, Duration response_delay);

  // Brings the leases up to date with the time, the election and the router ports. `querier_port` is kNoPort unless
  // another node is the querier.
  void follow_routers(PortSet routers, PortId querier_port);
  void update_pruned(PortSet up, PortSet routers);

  // Those of the `up` ports to which we may send a General Query out of turn.
  PortSet ports_to_query(PortSet up, PortSet routers, PortId querier_port) const;
  // The ports for which flooding is no way to serve a listener, as they have flooding = off, drop what is flooded, or
  // take groups from a multicast VLAN.
  // Their rounds allow kQuickResponseTime, and are repeated every query interval for as long as they hold no lease.
  PortSet quick_ports() const { return quick_; }
  Time next_deadline(PortSet up) const;

  PortSet pruned() const { return pruned_; }
  PortSet incomplete() const { return incomplete_.running(); }
  const Leases& leases() const { return leases_; }

 private:
  const Timers& timers() const { return querier_.timers(); }

  const Time& now_;
  const SegmentConfig& config_;
  const Querier& querier_;
  const RouterPorts& router_ports_;
  Leases leases_;
  PortSet pruned_;
  PortTimers dropping_spare_;  // each runs for as long as quick rounds take, from the port's last drop
  PortSet quick_;
  PortTimers quick_rounds_begun_;  // each runs until the port's rounds are to be repeated
  PortTimers incomplete_;
  PortSet unheard_;        // router ports whose hosts may not be reporting to us
  PortSet querier_sides_;  // router ports behind which a switch sends Reports only toward the other querier
  std::vector<MacAddress> last_older_senders_;  // by port
  PortSet older_host_ports_;
  Time igmp1_hosts_until_ = kStopped;
};

}  // namespace mldsnoop
