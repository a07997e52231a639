// Snooping in one VLAN and address family. It joins that link's querier, router ports, relearning and upstream
// listeners, and publishes which ports get every group. The listeners' records are kept apart, in Records.
//
// Snooping, the bridge and the records call it, on the control thread. It calls none of them back: work on records is
// queued in RecordTasks, and its next deadline goes to the SegmentSchedule. Every public method leaves both up to date.
#pragma once

#include <memory>

#include "controlplane/snooping/message_sender.h"
#include "controlplane/snooping/query_scheduler.h"
#include "controlplane/snooping/record_tasks.h"
#include "controlplane/snooping/relearning.h"
#include "controlplane/snooping/segment_recorder.h"
#include "controlplane/snooping/upstream_listeners.h"

namespace mldsnoop {

class Segment {
 public:
  struct Ports {
    PortSet members;
    PortSet up;
    PortSet changed;  // have joined or left the VLAN, or changed their tagging
  };

  Segment(SegmentId id, const SwitchContext& context, SegmentSchedule& schedule, RecordTasks& tasks);
  Segment(const Segment&) = delete;
  Segment& operator=(const Segment&) = delete;

  // Settings and ports. The ports' own settings come from the context.

  // After the switch has gained port numbers.
  void make_room_for_ports();
  void configure(const SegmentSettings& settings, const Ports& ports);
  void set_link(PortId port, bool up);
  // The port has been detached, and its number may go to another.
  void forget_port(PortId port) { router_ports_.forget(PortSet::of(port)); }

  // Reasons to query the hosts again.

  // The segment has come to life in a network whose hosts are already listening.
  void start();
  // Sends a General Query, at most once a second, and floods nothing.
  void query_ports(PortSet ports);
  // The ports were out of touch: a link has come up, or forwarding has started.
  void reconnect(PortSet ports);
  // The ports now lead to a neighbour who may know nothing of us. Their records are kept.
  void reach_new_neighbor(PortSet ports);
  // Floods the ports and queries them again. Their records are kept.
  void relearn(PortSet ports, FloodReason why);
  // Drops the ports' records, and relearns them.
  void clear(PortSet ports);
  // The port has dropped frames that it got only by flooding, so we must soon learn what it wants.
  void note_spare_drops(PortId port);
  // See Relearning::note_incomplete.
  void note_incomplete(PortId port, FloodReason why);

  // Messages from the wire.

  // Returns the ports whose hosts can hear the Query.
  PortSet hear_query(const QueryEvent& event, const Query& query);
  // For a Query that was passed on from a port that is not up. The routers that heard it wait for our answers.
  void answer_query(const QueryEvent& event);
  void hear_older_report(const Event& event, const IpAddress& group);
  // A PIM Hello, a DVMRP Probe or a message of Multicast Router Discovery.
  void hear_router_signal(const Event& event);
  // A Report of the group that all routers listen to, or of the one that all snooping switches do.
  void hear_infrastructure_report(const Event& event, bool is_from_switch);
  void hear_topology_change();

  // What the records and the operator have the segment send.

  // Returns how many frames the Query took.
  unsigned send_specific_query(PortId port, const IpAddress& group, bool suppress, const SourceSet& sources);
  // Sends the routers a Report in its sender's name, if the worker kept the original from them for the proxy.
  void pass_on(const Event& event, const IpAddress& destination, Bytes message);
  void report_upstream(const UpstreamUpdates& updates);
  // The appliance's own IPv6MulticastListen (RFC 9777 section 3).
  void listen(Listener::SocketId socket, const IpAddress& group, const SourceFilter& filter);

  // Time. The schedule says when each is due.

  // Fires the timers. Periodic Queries before `silent_until` may be left out.
  void advance(Time silent_until);
  // The pacer has given the segment its turn to send.
  void take_turn();
  // A port that had a backlog has room again.
  void send_due_frames();

  SegmentId id() const { return id_; }
  const ProtocolTraits& protocol() const { return protocol_of(id_.family); }
  const SegmentSettings& settings() const { return config_.settings; }
  // The settings' timers, but for what has been adopted from another querier.
  const Timers& timers() const { return querier_.timers(); }
  const IpAddress& address() const { return querier_.config().address; }
  PortSet members() const { return config_.members; }
  PortSet up() const { return up_; }
  PortSet routers() const;
  // The ports with router = peer that are up. One is a router port too while a router shows itself there.
  PortSet peers() const { return settings().snooping ? config_.peers & up_ : PortSet(); }
  // Where Reports go.
  PortSet report_ports() const { return routers() | peers(); }
  // The ports whose listeners may be unknown, and those of them that get every group for that reason.
  PortSet unleased() const { return members() - relearning_.pruned(); }
  PortSet flooded() const { return settings().snooping ? unleased() - config_.never_flooded : members(); }
  bool pruning() const { return !relearning_.pruned().empty(); }
  // kNoPort unless another node is the querier.
  PortId querier_port() const { return querier_.other_present() ? querier_port_ : kNoPort; }
  // Records of another generation have been dropped.
  uint32_t generation(PortId port) const { return generations_[port]; }
  // IGMPv1 cannot ask about one group (RFC 9776 section 7.3.1).
  bool can_query_group(const IpAddress& group) const { return !querier_.make_query(group).is_igmp1(); }
  // Whether we send the specific Queries after a leave, or leave that to the querier.
  bool checks_leaves(PortId port, const IpAddress& group) const;
  // Whether the port's or the VLAN's allow-groups and deny-groups let the port have the group.
  bool permits(PortId port, const IpAddress& group) const {
    return context_.ports[port].permits(group) && settings().limits.permits(group);
  }
  // Whether the port or the VLAN has a max-bandwidth; and whether either has that or a max-groups.
  bool limits_bandwidth(PortId port) const {
    return context_.ports[port].max_bandwidth || settings().limits.max_bandwidth;
  }
  bool limits_joins(PortId port) const {
    return limits_bandwidth(port) || context_.ports[port].max_groups || settings().limits.max_groups;
  }
  const Querier& querier() const { return querier_; }
  const RouterPorts& router_ports() const { return router_ports_; }
  const Leases& leases() const { return relearning_.leases(); }
  const SegmentEvidence& evidence() const { return recorder_.evidence(); }
  const UpstreamListeners& upstream() const { return upstream_; }

 private:
  void configure_querier();
  void follow_changed_settings(const SegmentSettings& old, PortSet changed_ports, bool starts_querying);
  void follow_changed_peers(PortSet old_peers);
  void drop_records(PortSet ports, Cause cause);
  void solicit(PortSet ports) { queries_.request_solicitations(ports & members(), timers().robustness); }
  void note_querier(const Event& event, const Query& query);
  void send_current_state(PortSet ports);
  void send_query(PortSet ports, const Query& query);
  void send_round(PortSet ports, Duration longest_response_time);
  PortSet ports_to_query_beside(PortSet round) const;
  Query make_round_query(Duration longest_response_time = Duration::max()) const;
  Query make_peer_query() const;
  bool learns_routers_from_queries(PortId port) const {
    return !(config_.never_routers | config_.peers).contains(port);
  }
  PortSet ports_to_query() const { return relearning_.ports_to_query(up_, routers_, querier_port()); }
  // Brings all that depends on the querier, the router ports and the leases up to date, and publishes it. The routers
  // on `just_queried` ports are about to get the hosts' own Reports.
  void update_and_publish(PortSet just_queried = {});
  void follow_new_router_ports(PortSet just_queried);
  void reschedule();
  Listener::Config listener_config(PortId port) const;
  SegmentPolicy policy() const;

  SegmentId id_;
  const SwitchContext& context_;
  SegmentSchedule& schedule_;
  RecordTasks& tasks_;
  SegmentConfig config_;

  PortSet up_;
  PortSet routers_;  // as last published
  std::vector<uint32_t> generations_;
  Querier querier_;
  PortId querier_port_ = kNoPort;
  Time querier_overdue_at_ = kStopped;  // when the other querier's next General Query to the hosts will be late
  RouterPorts router_ports_;
  Relearning relearning_;
  QueryScheduler queries_;
  UpstreamListeners upstream_;
  MessageSender sender_;
  SegmentRecorder recorder_;
};

// Every segment, by its ID. A VLAN without ports has none.
class Segments {
 public:
  Segment* find(SegmentId id) const { return all_[id.index()].get(); }
  std::unique_ptr<Segment>& slot(SegmentId id) { return all_[id.index()]; }

 private:
  std::array<std::unique_ptr<Segment>, SegmentId::kCount> all_;
};

}  // namespace mldsnoop
