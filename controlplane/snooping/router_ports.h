// The timers that make ports of one segment router ports (RFC 4541 section 2.1.1).
#pragma once

#include "controlplane/insight/journal.h"

namespace mldsnoop {

class RouterPorts {
 public:
  struct Neighbor {
    Cause protocol;
    IpAddress address;
    Time deadline;
  };

  void make_room_for(size_t ports) {
    neighbors_.resize(ports);
    flaps_.resize(ports);
  }

  // Queries share one timer on a port. The others have one for each router, so one's goodbye leaves the rest be.
  void hear(PortId port, Neighbor neighbor, Time now);
  // A snooping switch with a querier reports ff02::16 as a router does, but has no use for every stream.
  void hear_switch(PortId port, const IpAddress& address);
  void forget(PortSet ports);
  // A router says nothing when its link returns, so a port that had one is taken to have it still, until `deadline`.
  // The same goes for a port that leaves the VLAN and returns. Nothing is presumed after `at_most_until`.
  void lose_link(PortId port, Time at_most_until = kNever);
  void regain_link(PortId port, Time deadline, Time now);
  void expire(Time now);
  Time next_deadline() const;

  PortSet learned() const { return learned_; }
  PortSet learned_by_more_than_queries() const;
  PortSet with_switches() const;
  bool is_switch(PortId port, const IpAddress& address) const;
  // Those whose link went down while they had a router.
  PortSet cut_off() const { return cut_off_; }
  const std::vector<Neighbor>& neighbors(PortId port) const { return neighbors_[port]; }

 private:
  // Each new router port is told of every group, which is costly. So a port that becomes one again at once stays one
  // for a second, whatever its routers say.
  struct Flap {
    Time returns_early_until = kStopped;
    Time held_until = kStopped;
  };

  std::vector<std::vector<Neighbor>> neighbors_;
  std::vector<std::pair<PortId, IpAddress>> switches_;  // the latest last
  std::vector<Flap> flaps_;
  PortSet learned_;
  PortSet cut_off_;
  std::map<PortId, Time> presumed_until_;  // of ports that are cut off again, so that flapping does not prolong it
};

}  // namespace mldsnoop
