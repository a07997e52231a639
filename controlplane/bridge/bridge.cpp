#include "controlplane/bridge/bridge.h"

#include "common/text.h"
#include "controlplane/config/setting_table.h"

namespace mldsnoop {
namespace {

constexpr unsigned kTopologyChangesPerStep = 512;

// Above any address that a router derives from its MAC address, so that a real router wins the election.
IpAddress default_address(const MacAddress& mac) {
  IpAddress address{{0xfe, 0x80, 0, 0, 0, 0, 0, 0, 0xff, 0xff}};
  std::copy(mac.bytes.begin(), mac.bytes.end(), address.bytes.end() - mac.bytes.size());
  return address;
}

void set_subscriber_rules(SwitchPolicy& policy, const std::vector<PortSettings>& ports) {
  for (const PortId id : PortSet::first(ports.size())) {
    const PortSettings& port = ports[id];
    policy.isolated.set(id, port.isolated);
    policy.lists[id] = {port.allow_groups, port.deny_groups};
    policy.with_lists.set(id, !policy.lists[id].empty());
    policy.send_groups[id] = port.send_groups.value_or(std::vector<SendRule>());
    policy.with_send_groups.set(id, port.send_groups.has_value());
  }
}

}  // namespace

std::string_view name_of(PortState state) {
  return std::array{"forwarding", "down", "disabled", "blocked", "absent", "stopped"}[static_cast<size_t>(state)];
}

Bridge::Bridge(Tables& tables, OwnFrameQueues& own_frames, const MacAddress& mac, unsigned unset_mtu,
               std::function<uint64_t()> draw_nonce)
    : tables_(tables),
      unset_mtu_(unset_mtu),
      random_(mac.word() % std::minstd_rand::modulus),
      vlans_(tables, own_frames, recorder_, mac),
      macs_(tables, recorder_, now_),
      loops_(ports_, std::move(draw_nonce)),
      snooping_({now_, ports_, vlans_, recorder_, random_, default_address(mac), reordering_}, tables) {
  policy_.own_mac = mac;
  policy_.forwarding = true;
}

void Bridge::configure(const Settings& settings) {
  const PortSet all = PortSet::first(settings.ports.size());
  if (ports_.size() < settings.ports.size()) {
    ports_.resize(settings.ports.size());
    snooping_.for_segments_on(PortSet::all(), [](Segment& segment) { segment.make_room_for_ports(); });
  }
  PortSet enabled;
  for (const PortId id : settings.existing_ports()) enabled.set(id, settings.ports[id].enabled);
  if (!is_running_) vlans_.set_ports_up((links_up_ = present_) & (enabled_ = enabled));
  // Ports stop under their old settings, and start under their new ones.
  enabled_ = enabled_ & enabled;
  follow_port_states();
  bool ports_changed = false;
  PortSet admit_more;
  for (const PortId id : all) {
    const PortSettings& port = settings.ports[id];
    admit_more.set(id, is_running_ && effects_of_change(ports_[id], port).has(Effect::ask_hosts));
    ports_changed |= configure_port(id, port);
  }
  snooping_.records().set_channels(settings.channels);
  snooping_.records().set_capacity(settings.appliance.max_entries);
  macs_.configure(ports_.size());
  // A port's lists and isolation must hold before it is flooded in a new VLAN.
  set_subscriber_rules(policy_, ports_);
  tables_.publish(policy_);
  configure_vlans(settings, ports_changed);
  snooping_.for_segments_on(admit_more, [&](Segment& segment) { segment.query_ports(admit_more); });
  enabled_ = enabled;
  follow_port_states();
  is_running_ = true;
}

void Bridge::set_device(PortId port, std::optional<Device> device) {
  if (!device) set_link(port, false);
  present_.set(port, device.has_value());
  reordering_.set(port, device && device->reorders);
  max_mtus_[port] = device ? device->max_mtu : UINT32_MAX;
}

bool Bridge::configure_port(PortId id, PortSettings settings) {
  if (settings.mtu && present_.contains(id)) settings.mtu = std::min(*settings.mtu, max_mtus_[id]);
  if (settings == ports_[id]) return false;
  const PortSettings old = std::exchange(ports_[id], settings);
  if (old.exists() && old.name != settings.name)
    snooping_.for_all_segments([&](Segment& segment) { segment.forget_port(id); });
  snooping_.records().configure_port(id, old);
  return effects_of_change(old, settings).has(Effect::reconfigure_segments);
}

void Bridge::configure_vlans(const Settings& settings, bool ports_changed) {
  std::vector<Vlans::Membership> wanted(kVlanIdCount);
  for (const PortId port : PortSet::first(ports_.size())) {
    const VlanSet& tagged = ports_[port].tagged;
    for (size_t id = tagged._Find_first(); id < tagged.size(); id = tagged._Find_next(id)) wanted[id].members.set(port);
    wanted[ports_[port].untagged_vlan()].members.set(port);
    wanted[ports_[port].untagged_vlan()].untagged.set(port);
  }
  std::vector<PortSet> changed(kVlanIdCount);
  bool any_left = false;
  vlan_ids_.clear();
  policy_.has_flood_groups = false;
  for (VlanId id = 1; id <= kMaxVlan; ++id) {
    const Vlans::Membership old = vlans_.membership(id);
    if (old.members.empty() && wanted[id].members.empty()) continue;
    if (!wanted[id].members.empty()) vlan_ids_.push_back(id);
    const VlanSettings& vlan = settings.vlan(id);
    policy_.has_flood_groups |= !vlan.ipv6.flood_groups.empty();
    if (old == wanted[id] && !ports_changed && snooping_.is_configured_as(id, vlan)) continue;
    changed[id] = (old.members ^ wanted[id].members) | (old.untagged ^ wanted[id].untagged);
    any_left |= !(changed[id] & old.members).empty();
    vlans_.set_membership(id, wanted[id]);
    snooping_.configure_vlan(id, vlan, {wanted[id].members, ports_up(), changed[id]}, is_running_);
  }
  if (any_left)
    macs_.forget([&](const MacTable::Learned& station) { return changed[station.vlan].contains(station.port); });
}

void Bridge::configure_vlan(VlanId id, const VlanSettings& settings) {
  snooping_.configure_vlan(id, settings, {vlan(id).members, ports_up(), {}}, true);
  if (!settings.ipv6.flood_groups.empty() && !std::exchange(policy_.has_flood_groups, true)) publish_policy();
}

void Bridge::publish_policy() {
  policy_.shut = (PortSet::all() - enabled_) | blocked_;
  policy_.probing = loops_.probing();
  policy_.smallest_mtu = UINT32_MAX;
  policy_.up_without_pvid = {};
  for (const PortId id : PortSet::first(ports_.size())) {
    const PortSettings& port = ports_[id];
    policy_.ports[id] = {port.untagged_vlan(),          port.router == RouterMode::never,
                         port.mtu.value_or(unset_mtu_), port.query_rate_limit,
                         port.report_rate_limit,        port.storm_limit.value_or(PortPolicy::kUnlimited)};
    if (port.exists()) policy_.smallest_mtu = std::min(policy_.smallest_mtu, policy_.ports[id].mtu);
    policy_.up_without_pvid.set(id, !port.pvid && ports_up().contains(id));
  }
  tables_.publish(policy_);
}

void Bridge::set_link(PortId port, bool up) {
  if (links_up_.contains(port) == up) return;
  links_up_.set(port, up);
  recorder_.count(port, Counter::link_changes);
  recorder_.note({.kind = up ? NoticeKind::link_up : NoticeKind::link_down, .port = port});
  // A bond may come back by another member, and so at another neighbour.
  if (up && lower_case(ports_[port].device).starts_with("bond:")) announcer_.start(port, now_);
  follow_port_states();
}

void Bridge::fail_over(PortId port, bool to_another_neighbor) {
  recorder_.note({.kind = NoticeKind::failover, .port = port});
  const PortSet moved = to_another_neighbor ? PortSet::of(port) & ports_up() : PortSet();
  snooping_.for_segments_on(moved, [&](Segment& segment) { segment.reach_new_neighbor(moved); });
  if (!moved.empty()) announcer_.start(port, now_);
}

void Bridge::unblock(PortSet ports) {
  loops_.release(ports);
  follow_port_states();
}

PortState Bridge::state(PortId port) const {
  if (!enabled_.contains(port)) return PortState::disabled;
  if (!present_.contains(port)) return PortState::absent;
  if (!links_up_.contains(port)) return PortState::down;
  if (blocked_.contains(port)) return PortState::blocked;
  return forwarding() ? PortState::forwarding : PortState::stopped;
}

void Bridge::follow_port_states() {
  loops_.configure(links_up_ & enabled_, now_);
  const PortSet up = (links_up_ & enabled_) - loops_.blocked();
  for (const PortId port : up ^ ports_up()) {
    vlans_.set_ports_up(ports_up() ^ PortSet::of(port));
    if (!up.contains(port)) clear_macs(std::nullopt, PortSet::of(port));
    snooping_.for_segments_on(PortSet::of(port), [&](Segment& segment) { segment.set_link(port, up.contains(port)); });
  }
  follow_blocks();
  publish_policy();
}

// After a port is blocked, its hosts are reached another way, and the MAC addresses learned during the loop are wrong.
void Bridge::follow_blocks() {
  for (const PortId port : std::exchange(blocked_, loops_.blocked()) ^ loops_.blocked()) {
    const bool is_blocked = blocked_.contains(port);
    recorder_.note({.kind = is_blocked ? NoticeKind::port_blocked : NoticeKind::port_unblocked, .port = port});
    if (!is_blocked) continue;
    macs_.forget([&](const MacTable::Learned& station) { return ports_[port].carries(station.vlan); });
    snooping_.for_segments_on(PortSet::of(port), [](Segment& segment) { segment.hear_topology_change(); });
  }
}

void Bridge::probe_for_loops() {
  PortSet routers;
  snooping_.for_segments_on(PortSet::all(), [&](const Segment& segment) { routers |= segment.routers(); });
  loops_.note_routers(routers, now_);
  for (const wire::LoopProbe& probe : loops_.begin_round(now_, tables_.epoch(), silent_until_)) {
    vlans_.send_frame(probe.vlan, PortSet::of(probe.port), probe.untagged_frame(policy_.own_mac));
    tables_.probe_nonces.set(probe.port, probe.nonce);
  }
  tables_.probe_nonces.announce_round();
  if (loops_.blocked() != blocked_) follow_port_states();
}

void Bridge::links_have_just_come_up() {
  snooping_.for_segments_on(PortSet::all(), [](Segment& segment) { segment.start(); });
}

void Bridge::set_forwarding(bool forwarding) {
  if (std::exchange(policy_.forwarding, forwarding) == forwarding) return;
  if (forwarding) snooping_.for_segments_on(PortSet::all(), [](Segment& segment) { segment.reconnect(segment.up()); });
  publish_policy();
}

void Bridge::set_capturing(bool capturing) {
  policy_.capturing = capturing;
  publish_policy();
}

void Bridge::advance(Time now) {
  if (now.time_since_epoch() / 1s != now_.time_since_epoch() / 1s) tables_.begin_epoch();
  now_ = now;
  if (topology_changes_.next_deadline() <= now) act_on_topology_changes();
  if (loops_.next_deadline() <= now) probe_for_loops();
  snooping_.advance();
  macs_.advance();
  announcer_.advance(now);
}

Time Bridge::next_deadline() const {
  return std::min({snooping_.next_deadline(), macs_.next_deadline(), topology_changes_.next_deadline(),
                   loops_.next_deadline(), announcer_.next_deadline()});
}

void Bridge::handle(const Event& event) {
  if (event.is_membership()) recorder_.count(event.port, protocol_of(event.family).counter.applied);
  // The event may have waited in its ring while the settings or the link changed, or have come before the link was
  // seen.
  const bool is_up = ports_up().contains(event.port);
  if (event.kind == EventKind::topology_change) {
    if (is_up) hear_topology_change(event);
    return;
  }
  if (!vlan(event.vlan).members.contains(event.port)) return;
  if (event.kind == EventKind::loop_probe) {
    event.sender == policy_.own_mac
        ? loops_.hear_own_probe(load<wire::LoopProbe>(event.body().data()), event.port, now_)
        : loops_.hear_other_probe(event.port, now_);
    if (loops_.blocked() != blocked_) follow_port_states();
    return;
  }
  if (event.kind == EventKind::storm) {
    recorder_.evidence.storm_senders[event.port].note(event.sender, event.vlan, now_);
    return;
  }
  if (event.kind == EventKind::refused_sender) {
    recorder_.evidence.refused_senders.note({event.vlan, event.port, load<IpAddress>(event.body().data())},
                                            event.source, now_);
    return;
  }
  if (is_up && event.kind == EventKind::station_seen) learn_station(event);
  if (event.kind == EventKind::igmp_while_off)
    recorder_.evidence.unsnooped_igmp.note(event.vlan, {event.vlan, event.port, event.source}, now_);
  Segment* segment = snooping_.segment({event.vlan, event.family});
  if (segment == nullptr || event.kind == EventKind::station_seen || event.kind == EventKind::igmp_while_off) return;
  if (!is_up) {
    if (event.kind == EventKind::query) segment->answer_query(static_cast<const QueryEvent&>(event));
  } else if (event.kind == EventKind::neighbor_solicitation) {
    answer_neighbor_solicitation(event, *segment);
  } else {
    if (event.is_report()) listeners_[event.family].note_report(event);
    if (event.kind == EventKind::query) listeners_[event.family].note_query(event);
    snooping_.handle(event, *segment);
  }
}

void Bridge::learn_station(const Event& event) {
  // A frame from our own address is forged, or has come round a loop.
  if (event.sender == policy_.own_mac) return;
  const auto came_from = macs_.learn(event.vlan, event.port, event.sender);
  if (!came_from) return;
  snooping_.for_segments_in(event.vlan, [&](Segment& segment) {
    const Family family = segment.id().family;
    if (listeners_[family].is_moving_listener(event, family, *came_from, segment.routers().contains(*came_from)))
      segment.relearn(PortSet::of(event.port), FloodReason::host_moved);
  });
}

// A change without a VLAN is of the common spanning tree, which spans every VLAN of the port.
void Bridge::hear_topology_change(const Event& event) {
  if (ports_[event.port].ignore_topology_changes) return;
  recorder_.evidence.note_topology_change(event, now_);
  // A neighbour repeats the flag in each BPDU for half a minute.
  if (now_ >= next_topology_notice_[event.port]) {
    next_topology_notice_[event.port] = now_ + TopologyChanges::kGap;
    recorder_.note({.kind = NoticeKind::topology_change, .port = event.port, .vlan = event.vlan});
  }
  if (event.vlan == kNoVlan) topology_changes_.hear(ports_[event.port].tagged, now_);
  const VlanId id = event.vlan != kNoVlan ? event.vlan : ports_[event.port].untagged_vlan();
  if (id != kNoVlan && vlan(id).members.contains(event.port)) topology_changes_.hear(id, now_);
}

void Bridge::act_on_topology_changes() {
  for (unsigned done = 0; done < kTopologyChangesPerStep; ++done) {
    const auto id = topology_changes_.take_due(now_);
    if (!id) break;
    macs_.forget_vlan(*id);
    snooping_.for_segments_in(*id, [](Segment& segment) { segment.hear_topology_change(); });
  }
}

// RFC 4861 section 7.2.4.
void Bridge::answer_neighbor_solicitation(const Event& event, const Segment& segment) {
  const bool solicited = !event.source.is_unspecified();
  const IpAddress& address = segment.address();
  if (event.source.is_multicast() || !event.sender.is_station() || wire::read_group(event.body()) != address) return;
  vlans_.send(event.vlan, PortSet::of(event.port),
              {.source = address,
               .destination = solicited ? event.source : kAllNodes,
               .receiver = solicited ? std::optional(event.sender) : std::nullopt,
               .hop_limit = 255,
               .router_alert = false},
              wire::build_neighbor_advertisement(address, policy_.own_mac, solicited));
}

void Bridge::clear_groups(std::optional<VlanId> only, PortSet ports) {
  snooping_.for_segments_on(ports, [&](Segment& segment) {
    if (only.value_or(segment.id().vlan) == segment.id().vlan) segment.clear(ports);
  });
}

void Bridge::clear_macs(std::optional<VlanId> vlan, PortSet ports) {
  macs_.forget([&](const MacTable::Learned& station) {
    return vlan.value_or(station.vlan) == station.vlan && ports.contains(station.port);
  });
}

void Bridge::listen(VlanId vlan, Listener::SocketId socket, const IpAddress& group, const SourceFilter& filter) {
  snooping_.segment({vlan, group.family()})->listen(socket, group, filter);
}

}  // namespace mldsnoop
