// Snooping in one VLAN and address family: its querier, router ports, leases and upstream listeners.
#pragma once

#include <memory>
#include <utility>

#include "controlplane/protocol/querier.h"
#include "controlplane/snooping/leases.h"
#include "controlplane/snooping/message_sender.h"
#include "controlplane/snooping/port_timers.h"
#include "controlplane/snooping/router_ports.h"
#include "controlplane/snooping/upstream_listeners.h"

namespace mldsnoop {

class Segment {
 public:
  // Keeps the segments' records and wakes them. It does what it is asked later, in bounded steps.
  class Keeper {
   public:
    virtual ~Keeper() = default;
    virtual void wake_at(SegmentId segment, Time time) = 0;
    // Calls `take_turn` when the pacing allows.
    virtual void queue_for_turn(SegmentId segment) = 0;
    // Calls `send_due_frames` for each of the ports, once its backlog has gone.
    virtual void wait_for_ports(SegmentId segment, PortSet ports) = 0;
    // Returns the ports' new generation. Records of an older one only wait to be removed.
    virtual uint32_t drop_records(PortSet ports, Cause cause) = 0;
    // These bring the routers up to date.
    virtual void speak_for_records() = 0;
    virtual void speak_for_statics(SegmentId segment) = 0;
    virtual void speak_for(SegmentId segment, const IpAddress& group) = 0;
    virtual void note_unsent_query(Family family, PortSet ports) = 0;
  };

  struct Ports {
    PortSet members;
    PortSet up;
    PortSet changed;  // have joined, left or changed their tagging
  };

  Segment(SegmentId id, const SwitchContext& context, Keeper& keeper);
  Segment(const Segment&) = delete;
  Segment& operator=(const Segment&) = delete;

  // After the switch has gained port numbers.
  void make_room_for_ports();
  // The ports' own settings come from the surroundings.
  void configure(const SegmentSettings& settings, const Ports& ports);
  void set_link(PortId port, bool up);
  // The port has been detached, and its number may go to another.
  void forget_port(PortId port);
  // It has come to life in a network whose hosts are already listening.
  void start();
  // Only asks, and at most once a second.
  void query_ports(PortSet ports);
  // For ports that were out of touch: a link has come up, or forwarding has started.
  void reconnect(PortSet ports);
  // For ports that now lead to a neighbour who may know nothing of us. It keeps what is known.
  void reach_new_neighbor(PortSet ports);
  // Floods the ports and asks again, keeping what is known.
  void relearn(PortSet ports, FloodReason why);
  // The same, dropping their records.
  void clear(PortSet ports);
  void hear_topology_change();
  // Something of the port's was lost or found no room, so for a listening interval we cannot speak for it.
  void note_incomplete(PortId port, FloodReason floods_for);

  // Sends the routers a Report in its sender's name, if the proxy has swallowed it.
  void pass_on(const Event& event, const IpAddress& destination, Bytes message);

  // Returns the ports whose hosts can hear it.
  PortSet hear_query(const QueryEvent& event, const Query& query);
  // For one that was passed on but teaches us nothing. The routers that heard it wait for our answers.
  void answer_query(const QueryEvent& event);
  void hear_older_report(const Event& event, const IpAddress& group);
  void hear_router_signal(const Event& event);
  // The event reports the group of routers or that of snoopers.
  void hear_infrastructure_report(const Event& event, bool is_from_switch);

  // For the records of this segment. Returns how many frames it took.
  unsigned send_specific_query(PortId port, const IpAddress& group, bool suppress, const SourceSet& sources);
  // IGMPv1 cannot ask about one group (RFC 9776 section 7.3.1).
  bool can_query_group(const IpAddress& group) const { return !querier_.make_query(group).is_igmp1(); }
  bool checks_leaves(PortId port, const IpAddress& group) const;
  uint32_t generation(PortId port) const { return generations_[port]; }

  void advance(Time silent_until);
  void take_turn();
  void send_due_frames();
  // Call it after changing `upstream()`.
  void reschedule();

  SegmentId id() const { return id_; }
  const Dialect& dialect() const { return dialect_of(id_.family); }
  const SegmentSettings& settings() const { return settings_; }
  const Timers& timers() const { return querier_.timers(); }
  const IpAddress& address() const { return querier_.config().address; }
  PortSet members() const { return members_; }
  PortSet up() const { return up_; }
  PortSet routers() const { return settings_.snooping ? (router_ports_.learned() | static_routers_) & up_ : PortSet(); }
  PortSet flooded() const { return members_ - leased_; }
  bool pruning() const { return !leased_.empty(); }
  // With neither its querier nor its proxy on, the appliance leaves General Queries to others.
  bool may_query() const { return settings_.snooping && (settings_.querier || settings_.proxy_reporting); }
  PortId querier_port() const { return querier_.other_present() ? querier_port_ : kNoPort; }
  const Querier& querier() const { return querier_; }
  const RouterPorts& router_ports() const { return router_ports_; }
  const Leases& leases() const { return leases_; }
  const SegmentEvidence& evidence() const { return evidence_; }
  UpstreamListeners& upstream() { return upstream_; }
  const UpstreamListeners& upstream() const { return upstream_; }

 private:
  void configure_querier();
  void follow_membership(PortSet lost, PortSet gained);
  void drop_records(PortSet ports, Cause cause);
  void revoke(PortSet ports, FloodReason why) {
    leases_.revoke(ports & members_, why, timers().robustness, context_.now);
  }
  void solicit(PortSet ports) { sender_.solicit(ports & members_, timers().robustness); }
  void brief(PortSet ports);
  void ask_the_unrecorded(PortSet routers);
  void note_older_report_to(PortSet ports);
  PortSet askable() const;
  Query make_round_query() const;
  void count_round(PortSet ports, Duration response_delay);
  Notice notice(NoticeKind kind, PortId port = kNoPort) const;
  void send_query(PortSet ports, const Query& query);
  void warn_about(const Event& event, const Query& query) const;
  // Brings everything that depends on the querier, the router ports and the leases up to date, and publishes it.
  // Hosts are about to report to the `asked` ports anyway.
  void settle(PortSet asked = {});
  void follow_router_ports(PortSet asked);
  void note_election();
  Listener::Config listener_config(PortId port) const;
  SegmentPolicy policy() const;

  SegmentId id_;
  const SwitchContext& context_;
  Keeper& keeper_;
  SegmentSettings settings_;
  PortSet members_;
  PortSet up_;
  PortSet static_routers_;
  PortSet never_routers_;
  PortSet wants_unregistered_;
  std::vector<uint32_t> generations_;
  std::vector<MacAddress> last_older_senders_;
  PortSet older_host_ports_;
  Time igmp1_hosts_until_ = kStopped;

  Querier querier_;
  PortId querier_port_ = kNoPort;
  RouterPorts router_ports_;
  Leases leases_;
  PortTimers incomplete_;
  UpstreamListeners upstream_;
  MessageSender sender_;
  SegmentEvidence evidence_;
  bool general_query_is_due_ = false;
  PortSet general_query_owed_;
  PortSet backlogged_;  // their frames wait until the keeper calls again
  PortSet extra_queries_due_;
  Time next_extra_query_{};
  bool waits_for_turn_ = false;

  // As last settled.
  PortSet leased_;
  PortSet routers_;
  PortSet unheard_;        // router ports whose listeners may not be reporting to us
  PortSet querier_sides_;  // the same, because the querier is or was there
  std::optional<IpAddress> elected_;
};

class Segments {
 public:
  Segment* find(SegmentId id) const { return all_[id.index()].get(); }
  std::unique_ptr<Segment>& slot(SegmentId id) { return all_[id.index()]; }

 private:
  std::array<std::unique_ptr<Segment>, SegmentId::kCount> all_;
};

}  // namespace mldsnoop
