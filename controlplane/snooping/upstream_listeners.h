// The appliance as a listener toward the routers of one segment: for its own groups, for static groups, and for the
// hosts' groups where it is their proxy. Segment calls it, on the control thread, and sends the Reports that it
// returns.
//
// Each router port has its own Listener, which reports for all the other ports (RFC 4605). If a port were told of its
// own listeners, two proxies that face each other would keep a group alive for ever.
#pragma once

#include <variant>

#include "common/ports.h"
#include "controlplane/protocol/listener.h"

namespace mldsnoop {

// What one router port is to be told of one group.
struct UpstreamUpdate {
  // All that the other ports want. It is kept, so that the router's Queries are answered.
  struct Filter {
    SourceFilter wanted;
  };
  // A change to that filter in a few sources, at a cost that does not grow with the filter.
  struct Sources {
    SourceSet admitted;
    SourceSet refused;
  };
  // A join that the router may have missed. It is reported and then forgotten, as the hosts answer Queries themselves.
  struct MissedJoin {
    SourceFilter wanted;
    size_t most_waiting;  // groups
  };

  PortId router;
  IpAddress group;
  std::variant<Filter, Sources, MissedJoin> what;
};
using UpstreamUpdates = std::vector<UpstreamUpdate>;

class UpstreamListeners {
 public:
  using ConfigFor = std::function<Listener::Config(PortId)>;
  using OwnGroups = std::map<std::pair<IpAddress, Listener::SocketId>, SourceFilter>;

  struct Report {
    PortId port;
    IpAddress destination;
    Buffer message;
  };

  // Sockets as in RFC 9777 section 4.1. The `listen` command numbers its own from kFirstOperatorSocket.
  static constexpr Listener::SocketId kProxySocket = 0;
  static constexpr Listener::SocketId kApplianceSocket = 1;
  static constexpr Listener::SocketId kSubscribersSocket = 2;  // for the VLANs that this is the multicast VLAN of
  static constexpr Listener::SocketId kFirstOperatorSocket = 3;

  UpstreamListeners(ConfigFor config_for, std::minstd_rand& random)
      : config_for_(std::move(config_for)), random_(random) {}

  // Returns the router ports that are new, and so know nothing yet of the other ports' listeners.
  PortSet set_ports(PortSet routers, Time now);
  void reconfigure(Time now);
  PortSet ports() const { return ports_; }

  // A group of the appliance's own, which every router port is told of.
  void listen(Listener::SocketId socket, const IpAddress& group, const SourceFilter& filter, Time now);
  const OwnGroups& own_groups() const { return own_groups_; }

  void apply(const UpstreamUpdate& update, Time now);
  // After records have been dropped, their groups are not left until the hosts have had time to report them again.
  void hold_withdrawals(Time now, Time until) {
    hold_from_ = now;
    hold_until_ = until;
  }
  bool holds_withdrawals() const { return hold_until_ != kNever; }
  // Once the hold has ended, returns the groups whose filters must be worked out again.
  std::set<IpAddress> release_withdrawals(Time now);

  // Without a proxy, a router that is new or was out of touch is told once of every record, by MissedJoin updates.
  void start_current_state(PortSet routers, Time now);
  PortSet awaiting_current_state() const { return awaiting_state_; }

  void hear_query(const Query& query, PortSet heard_on, const Timers& timers, Time now);
  void hear_older_report(const IpAddress& group);
  std::vector<Report> take_due_reports(Time now);
  Time next_deadline() const;

 private:
  Listener& add_listener(std::map<PortId, Listener>& listeners, PortId port, Time now);
  void set_proxy_filter(PortId router, const IpAddress& group, const SourceFilter& filter, Time now);

  ConfigFor config_for_;
  std::minstd_rand& random_;
  PortSet ports_;
  std::map<PortId, Listener> listeners_;
  PortSet awaiting_state_;
  std::map<PortId, Listener> announcers_;  // these send the missed joins, and go once they are idle
  Time awaiting_state_until_ = kNever;
  OwnGroups own_groups_;
  OlderQuerier older_querier_;
  Time hold_from_{};
  Time hold_until_ = kNever;
  std::set<IpAddress> held_;
};

}  // namespace mldsnoop
