// The Ethernet bridge's control plane: ports, links, VLANs, MAC addresses and loops. It routes the workers' events to
// snooping, and does no I/O. The engine calls it, on the control thread.
#pragma once

#include "controlplane/bridge/known_listeners.h"
#include "controlplane/bridge/loop_detector.h"
#include "controlplane/bridge/mac_announcer.h"
#include "controlplane/bridge/mac_table.h"
#include "controlplane/bridge/topology_changes.h"
#include "controlplane/bridge/vlans.h"
#include "controlplane/snooping/snooping.h"

namespace mldsnoop {

enum class PortState : uint8_t { forwarding, down, disabled, blocked, absent, stopped };

std::string_view name_of(PortState state);

class Bridge {
 public:
  // The limits of a port's device.
  struct Device {
    unsigned max_mtu;
    bool reorders;
  };

  // `unset_mtu` is what a port without an mtu setting accepts.
  Bridge(Tables& tables, OwnFrameQueues& own_frames, const MacAddress& mac, unsigned unset_mtu,
         std::function<uint64_t()> draw_nonce);

  // Ports that have a device before the first call start with their links up, and all later ones down.
  void configure(const Settings& settings);
  // `device` is empty while the port's device is absent. Its MTU counts from the next `configure`.
  void set_device(PortId port, std::optional<Device> device);
  // A quicker `configure`, for a change to one VLAN's settings alone.
  void configure_vlan(VlanId id, const VlanSettings& settings);
  void set_link(PortId port, bool up);
  // A bond has other members in use. `to_another_neighbor` if they may lead elsewhere.
  void fail_over(PortId port, bool to_another_neighbor);
  // The port has dropped frames that it got only by flooding.
  void note_spare_drops(PortId port) { snooping_.note_spare_drops(port); }
  // For the rates of streams, which max-bandwidth needs.
  void watch_streams(const StreamMonitor& monitor) { snooping_.records().admission().rates().set_monitor(monitor); }
  void unblock(PortSet ports);
  // Starts the rounds of Queries. The daemon calls it at its start; a replay does not, as its links were already up.
  void links_have_just_come_up();
  void set_forwarding(bool forwarding);
  void set_capturing(bool capturing);

  // A bounded step: call it again while `next_deadline` is not after `now`.
  void advance(Time now);
  Time next_deadline() const;
  // Periodic frames before this time may be left out, as nothing will answer them.
  void expect_silence_until(Time time) { snooping_.expect_silence_until(silent_until_ = time); }

  // Events must last until `flush`.
  void handle(const Event& event);
  void flush() { snooping_.flush(); }

  // With no VLAN given, these clear every VLAN.
  void clear_groups(std::optional<VlanId> only, PortSet ports);
  void clear_macs(std::optional<VlanId> vlan, PortSet ports);
  void listen(VlanId vlan, Listener::SocketId socket, const IpAddress& group, const SourceFilter& filter);

  Time now() const { return now_; }
  PortSet links_up() const { return links_up_; }
  // The ports whose link is up, and that are enabled and not blocked.
  PortSet ports_up() const { return vlans_.ports_up(); }
  PortState state(PortId port) const;
  const LoopDetector& loops() const { return loops_; }
  const Vlans::Membership& vlan(VlanId id) const { return vlans_.membership(id); }
  const std::vector<VlanId>& vlan_ids() const { return vlan_ids_; }
  const Segment* segment(SegmentId id) const { return snooping_.segment(id); }
  Snooping& snooping() { return snooping_; }
  const Snooping& snooping() const { return snooping_; }
  const Records& records() const { return snooping_.records(); }
  const MacTable& macs() const { return macs_; }
  Recorder& recorder() { return recorder_; }
  const Recorder& recorder() const { return recorder_; }
  const Journal& journal() const { return recorder_.journal; }
  bool forwarding() const { return policy_.forwarding; }

 private:
  // Returns whether the segments depend on what changed.
  bool configure_port(PortId id, PortSettings settings);
  void configure_vlans(const Settings& settings, bool ports_changed);
  void publish_policy();
  // Tells the segments which ports have started or stopped forwarding.
  void follow_port_states();
  void follow_blocks();
  void probe_for_loops();
  void learn_station(const Event& event);
  void hear_topology_change(const Event& event);
  void act_on_topology_changes();
  void answer_neighbor_solicitation(const Event& event, const Segment& segment);

  Tables& tables_;
  unsigned unset_mtu_;
  std::array<unsigned, kMaxPorts> max_mtus_{};
  PortSet present_;
  PortSet reordering_;
  PortSet links_up_;
  PortSet enabled_;
  PortSet blocked_;  // as the segments were last told
  Time silent_until_{};
  Time now_{};
  std::minstd_rand random_;  // seeded from the address, so that a replay repeats itself
  std::vector<PortSettings> ports_;
  SwitchPolicy policy_;
  Recorder recorder_{now_};
  Vlans vlans_;
  std::vector<VlanId> vlan_ids_;
  MacTable macs_;
  MacAnnouncer announcer_{macs_, vlans_, ports_};
  ByFamily<KnownListeners> listeners_{};
  TopologyChanges topology_changes_;
  std::array<Time, kMaxPorts> next_topology_notice_{};
  LoopDetector loops_;
  Snooping snooping_;
  bool is_running_ = false;
};

}  // namespace mldsnoop
