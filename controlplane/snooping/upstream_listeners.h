// The appliance as a listener in one segment: its own groups, static ones, and the hosts' when it speaks for them.
//
// Each router port has its own Listener, which speaks for all the other ports (RFC 4605). Were a port told of its own
// listeners, two proxies facing each other would keep a group alive for ever.
#pragma once

#include "common/ports.h"
#include "controlplane/protocol/listener.h"

namespace mldsnoop {

class UpstreamListeners {
 public:
  using Send = std::function<void(PortId port, const IpAddress& destination, Bytes message)>;
  using ConfigFor = std::function<Listener::Config(PortId)>;
  using OwnGroups = std::map<std::pair<IpAddress, Listener::SocketId>, SourceFilter>;

  // The sockets after these are the operator's.
  static constexpr Listener::SocketId kProxySocket = 0;
  static constexpr Listener::SocketId kApplianceSocket = 1;
  static constexpr Listener::SocketId kFirstOperatorSocket = 2;

  UpstreamListeners(ConfigFor config_for, std::minstd_rand& random)
      : config_for_(std::move(config_for)), random_(random) {}

  // Returns the ports that are new, and so know nothing yet of the other ports' listeners.
  PortSet set_ports(PortSet routers, Time now);
  void reconfigure(Time now);
  PortSet ports() const { return ports_; }

  void listen(Listener::SocketId socket, const IpAddress& group, const SourceFilter& filter, Time now);
  const OwnGroups& own_groups() const { return own_groups_; }

  // What the ports other than `router` want of the group: whole, or for a few sources.
  void proxy(PortId router, const IpAddress& group, const SourceFilter& filter, Time now);
  void proxy(PortId router, const IpAddress& group, const SourceSet& admitted, const SourceSet& refused, Time now);
  // While hosts are being asked again, what they seem no longer to want is not withdrawn.
  void hold_withdrawals(Time now, Time until) {
    hold_from_ = now;
    hold_until_ = until;
  }
  bool holds_withdrawals() const { return hold_until_ != kNever; }
  // The groups to look at again, once the hold has ended.
  std::set<IpAddress> release_withdrawals(Time now);

  // A briefing tells a router, once and without a proxy, of the joins that it may have missed.
  void start_current_state(PortSet routers, Time now);
  PortSet awaiting_current_state() const { return awaiting_state_; }
  void brief(PortId router, const IpAddress& group, const SourceFilter& filter, size_t most_groups, Time now);

  void hear_query(const Query& query, PortSet heard_on, const Timers& timers, Time now);
  void hear_older_report(const IpAddress& group);
  void advance(Time now, const Send& send);
  Time next_deadline() const;

 private:
  Listener& add_listener(std::map<PortId, Listener>& listeners, PortId port, Time now);

  ConfigFor config_for_;
  std::minstd_rand& random_;
  PortSet ports_;
  std::map<PortId, Listener> listeners_;
  PortSet awaiting_state_;
  std::map<PortId, Listener> announcers_;
  Time awaiting_state_until_ = kNever;
  OwnGroups own_groups_;
  OlderQuerier older_querier_;
  Time hold_from_{};
  Time hold_until_ = kNever;
  std::set<IpAddress> held_;
};

}  // namespace mldsnoop
