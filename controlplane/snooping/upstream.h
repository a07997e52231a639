// The appliance as a listener in one VLAN: its own groups, and the hosts' when it is their proxy (RFC 4605).
//
// Each router port has its own Listener, which speaks for all the other ports. Were a port told of its own listeners,
// two proxies facing each other would keep a group alive for ever.
#pragma once

#include "common/ports.h"
#include "controlplane/mld/listener.h"

namespace mldsnoop {

class Upstream {
 public:
  using Send = std::function<void(PortId port, const Ipv6Address& destination, Bytes message)>;
  using ConfigFor = std::function<Listener::Config(PortId)>;
  using OwnGroups = std::map<std::pair<Ipv6Address, Listener::SocketId>, SourceFilter>;

  // The sockets after these are the operator's.
  static constexpr Listener::SocketId kProxySocket = 0;
  static constexpr Listener::SocketId kApplianceSocket = 1;
  static constexpr Listener::SocketId kFirstOperatorSocket = 2;

  // Returns whether any port is new, and so knows nothing yet of the hosts.
  bool set_ports(PortSet routers, const ConfigFor& config_for, std::minstd_rand& random, Time now);
  void reconfigure(const ConfigFor& config_for, Time now);
  PortSet ports() const { return ports_; }

  void listen(Listener::SocketId socket, const Ipv6Address& group, const SourceFilter& filter, Time now);
  const OwnGroups& own_groups() const { return own_groups_; }

  // What the ports other than `router` want of the group.
  void proxy(PortId router, const Ipv6Address& group, const SourceFilter& filter, Time now);
  // While hosts are being asked again, what they seem no longer to want is not withdrawn.
  void hold_withdrawals(Time until) { hold_until_ = until; }
  // The groups to look at again, once the hold has ended.
  std::set<Ipv6Address> release_withdrawals(Time now);

  void hear_query(const Query& query, PortSet heard_on, const Timers& timers, Time now);
  void hear_v1_report(const Ipv6Address& group);
  void advance(Time now, const Send& send);
  Time next_deadline() const;

 private:
  PortSet ports_;
  std::map<PortId, Listener> listeners_;
  OwnGroups own_groups_;
  Time v1_querier_until_ = kStopped;
  Time hold_until_ = kNever;
  std::set<Ipv6Address> held_;
};

}  // namespace mldsnoop
