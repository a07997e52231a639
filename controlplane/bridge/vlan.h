// One VLAN's querier, router ports, flooding and upstream listeners, and the policy that workers get from them.
#pragma once

#include "common/wire/build.h"
#include "controlplane/bridge/context.h"
#include "controlplane/mld/querier.h"
#include "controlplane/snooping/flooding.h"
#include "controlplane/snooping/router_ports.h"
#include "controlplane/snooping/upstream.h"

namespace mldsnoop {

class Vlan {
 public:
  Vlan(VlanId id, Context& context);
  Vlan(const Vlan&) = delete;
  Vlan& operator=(const Vlan&) = delete;
  ~Vlan();

  // Takes the ports' settings from the context. Returns the ports that have left the VLAN or changed their tagging.
  PortSet configure(const VlanSettings& settings);
  void set_link(PortId port, bool up);
  // Drops the ports' records, and floods them until hosts have answered again.
  void clear(PortSet ports);
  // Floods the ports and asks again, keeping what is known.
  void relearn(PortSet ports);
  // Only asks, and only if we are the querier.
  void request_general_query(PortSet ports);

  // Returns whether the Query went on to the hosts, so that they can answer it.
  bool hear_query(const Event& event, const Query& query);
  void hear_router_signal(const Event& event);
  void hear_topology_change(PortId port);
  void answer_neighbor_solicitation(const Event& event);

  // For the records of this VLAN.
  void send_specific_query(PortId port, const Ipv6Address& group, bool suppress, const SourceSet& sources);
  bool checks_leaves_on(PortId port) const;
  void overflow(PortId port, bool flood);
  // A record of an older generation has been dropped, and only waits to be removed.
  uint32_t generation(PortId port) const { return generations_[port]; }

  void advance();
  // General Queries and Solicitations, when the bridge's pacing gives this VLAN its turn.
  void send_due_frames();
  // Publishes the policy and sets the next deadline. Call it after changing `upstream()` or the context's ports.
  void settle();
  void reschedule();

  VlanId id() const { return id_; }
  const VlanSettings& settings() const { return settings_; }
  const Timers& timers() const { return querier_.timers(); }
  const Ipv6Address& address() const { return querier_.config().address; }
  PortSet members() const { return members_; }
  PortSet untagged() const { return untagged_; }
  PortSet up() const { return members_ & context_.up; }
  PortSet routers() const {
    return settings_.snooping ? (router_ports_.learned() | static_routers_) & up() : PortSet();
  }
  PortId querier_port() const { return querier_.other_present() ? querier_port_ : kNoPort; }
  const Querier& querier() const { return querier_; }
  const RouterPorts& router_ports() const { return router_ports_; }
  const Flooding& flooding() const { return flooding_; }
  const VlanEvidence& evidence() const { return evidence_; }
  Upstream& upstream() { return upstream_; }
  const Upstream& upstream() const { return upstream_; }

 private:
  void configure_querier();
  void forget(PortSet ports);
  void other_querier_timed_out();
  void note_election();
  void note_router_ports();
  void warn_about(const Event& event, const Query& query);
  void act_on_topology_change();
  void request_solicitation(PortSet ports);
  void request_turn();
  void send_query(PortSet ports, const Query& query);
  // Returns the ports on which the frame could not be queued.
  PortSet send(PortSet ports, wire::Envelope envelope, Bytes message);
  Listener::Config listener_config(PortId port) const;
  VlanPolicy policy() const;

  VlanId id_;
  Context& context_;
  VlanSettings settings_;
  PortSet members_;
  PortSet untagged_;
  PortSet static_routers_;
  PortSet never_routers_;
  PortSet wants_unregistered_;
  std::vector<uint32_t> generations_;

  Querier querier_;
  PortId querier_port_ = kNoPort;
  RouterPorts router_ports_;
  PortSet switch_ports_;  // where another snooping switch has solicited routers
  Flooding flooding_;
  PortTimers incomplete_;  // ports that the proxy cannot speak for in full
  Upstream upstream_;
  VlanEvidence evidence_;

  PortSet general_query_due_;
  PortSet solicitation_due_;
  PortSet solicitation_waiting_;
  Time solicit_at_ = kNever;
  bool has_turn_ = false;
  Time next_topology_change_{};
  bool topology_change_waiting_ = false;

  // As last journalled.
  std::optional<Ipv6Address> announced_querier_;
  PortSet announced_routers_;
};

using Vlans = std::array<std::unique_ptr<Vlan>, kVlanIdCount>;

}  // namespace mldsnoop
