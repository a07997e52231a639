// Which ports of one segment lead to a router, learned from what routers send and kept by timers (RFC 4541 section
// 2.1.1). Segment calls it, on the control thread.
#pragma once

#include <map>
#include <optional>
#include <vector>

#include "common/event.h"
#include "common/time.h"

namespace mldsnoop {

// What has shown that a router is on a port.
enum class RouterSign : uint8_t {
  query,
  pim_hello,
  dvmrp_probe,
  mrd_advertisement,
  report,         // of ff02::16 or 224.0.0.22, which every router listens to
  link_returned,  // the port had a router before its link went down
};

class RouterPorts {
 public:
  struct Neighbor {
    RouterSign sign;
    IpAddress address;
    Time deadline;
  };

  // Nothing unless the event is a PIM Hello, a DVMRP Probe or a Multicast Router Advertisement.
  static std::optional<Neighbor> router_announced_by(const Event& event, Time now);

  void make_room_for(size_t ports) {
    neighbors_.resize(ports);
    flaps_.resize(ports);
  }

  // Queries share one timer on a port. The other signs have one for each router, so one router's goodbye ends no
  // other's.
  void hear(PortId port, Neighbor neighbor, Time now);
  // A snooping switch with a querier reports ff02::16 as a router does, but has no use for every stream.
  void hear_switch(PortId port, const IpAddress& address);
  void forget(PortSet ports);
  // Keeps only the signs that no snooping switch gives: PIM, DVMRP and Router Advertisements.
  void keep_only_routing_signs(PortSet ports);
  // A router sends nothing when its link returns, so a port that had one is presumed to have it still, until
  // `deadline`. The same goes for a port that leaves the VLAN and returns. Nothing is presumed after `at_most_until`.
  void lose_link(PortId port, Time at_most_until = kNever);
  void regain_link(PortId port, Time deadline, Time now);
  void expire(Time now);
  Time next_deadline() const;

  PortSet learned() const { return learned_; }
  PortSet learned_by_more_than_queries() const;
  // The ports on which a snooping switch has shown itself.
  PortSet with_switches() const;
  bool is_switch(PortId port, const IpAddress& address) const;
  // The ports whose link went down while they had a router.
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
  std::vector<std::pair<PortId, IpAddress>> switches_;  // the one heard most recently comes last
  std::vector<Flap> flaps_;
  PortSet learned_;
  PortSet cut_off_;
  std::map<PortId, Time> presumed_until_;  // so that a flapping link does not prolong a presumption
};

}  // namespace mldsnoop
