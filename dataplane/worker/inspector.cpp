#include "dataplane/worker/inspector.h"

#include "common/forwarding_rule.h"
#include "common/wire/bpdu.h"

namespace mldsnoop {
namespace {

// MAC addresses as little-endian words. The mask matches 01:80:c2:00:00:00 and the 15 addresses after it.
constexpr uint64_t kBridgeGroup = 0x0000'00c2'8001;
constexpr uint64_t kBridgeGroupMask = 0xf0ff'ffff'ffff;
constexpr uint64_t kBroadcast = 0xffff'ffff'ffff;

uint64_t receiver_of(Bytes frame) { return load<uint64_t>(frame.data()) & kBroadcast; }

// Whether a flooded frame is of the control class. MLD and IGMP are flooded too where their family is not snooped.
bool is_flooded_control(const RxFrame& rx) {
  using Class = wire::Inspection::Class;
  const wire::IpPacket packet = rx.packet();
  if (packet.bytes.empty()) return wire::is_for_spanning_tree(rx.frame) || wire::LoopProbe::read(rx.frame, rx.payload);
  if (packet.family == Family::ipv4 ? wire::is_plain_ipv4(packet.bytes) : wire::is_plain_ipv6(packet.bytes))
    return false;
  const wire::Inspection found = wire::inspect(packet, false);
  return found.what == Class::membership || found.what == Class::other_igmp ||
         (found.what == Class::signal && found.kind != EventKind::neighbor_solicitation);
}

}  // namespace

void Inspector::inspect(Burst& burst, FrameSet frames, FrameSet reports, const SwitchPolicy& policy,
                        PendingWork& pending) {
  // Frames are taken in order, since a host's messages must reach the control plane in the order sent.
  while (frames != 0) {
    if (has_frame(reports, std::countr_zero(frames))) {
      const FrameSet taken = punt_.take_usual_reports(burst, frames, reports);
      pending.learned_from |= taken;
      burst.control |= taken;
      if ((frames &= ~taken) == 0) return;
    }
    inspect(burst, std::countr_zero(frames), policy, pending);
    frames &= frames - 1;
  }
}

inline void Inspector::inspect(Burst& burst, unsigned index, const SwitchPolicy& policy, PendingWork& pending) {
  const VlanPolicy& vlan = burst.policy(index);
  Decision decision = Verdict{Disposition::oversize};
  if (burst.frames[index]->data_len < header_size(burst, index) || !policy.takes_frames_from(port_) ||
      !vlan.members.contains(port_)) [[unlikely]] {
    decision = classify_unadmitted(burst, index, policy);
    // A frame in several segments is longer than any buffer that the MTU called for.
  } else if (const RxFrame rx = rx_frame(burst, index);
             rx.payload.size() <= policy.ports[port_].mtu && rx.frame.size() == burst.length[index]) {
    decision = classify(rx, vlan, policy);
    const Disposition disposition = decision.verdict.disposition;
    pending.learned_from |= frame_bit(index, teaches_sender(disposition));
    pending.multicast |=
        frame_bit(index, disposition == Disposition::flooded || decision.lookup == Lookup::group_table);
  }
  Verdict verdict = decision.verdict;
  verdict.egress -= policy.isolated_from(PortSet::of(port_));
  if (decision.lookup == Lookup::group_table) {
    burst.entry[index] = 0;
    pending.for_groups |= frame_bit(index);
  } else if (decision.lookup == Lookup::station_table) {
    pending.for_stations |= frame_bit(index);
  } else {
    if (verdict.disposition == Disposition::flooded) verdict = storms_.limit(burst, index, verdict, policy);
    counters_.add(counter_of(verdict));
    burst.control |= frame_bit(
        index, verdict.disposition == Disposition::passed_on ||
                   (verdict.disposition == Disposition::flooded && is_flooded_control(rx_frame(burst, index))));
  }
  burst.egress[index] = verdict.egress;
}

// Of two appliances in one loop, only the one with the lower MAC address must block a port, so it ends the other's
// probes. A probe of our own that comes back in another VLAN has found no loop yet, and is flooded on.
Verdict Inspector::classify_probe(const RxFrame& rx, const wire::LoopProbe& probe, const VlanPolicy& vlan,
                                  const SwitchPolicy& policy) {
  const auto sender = load<MacAddress>(&rx.frame[wire::kMacSize]);
  const bool is_ours = sender == policy.own_mac;
  Verdict verdict = flood(vlan);
  if (sender < policy.own_mac || (is_ours && probe.vlan != rx.vlan)) return verdict;
  punt_.note_probe(rx, probe, is_ours);
  if (is_ours || policy.probing.contains(port_)) return {Disposition::probe_ended};
  verdict.egress -= policy.probing;
  return verdict;
}

// Decides on a frame that its port does not take, or that belongs to none of the port's VLANs.
Verdict Inspector::classify_unadmitted(Burst& burst, unsigned index, const SwitchPolicy& policy) {
  const Bytes frame = bytes_of(burst.frames[index]);
  const bool has_tag = has_frame(burst.has_tag, index);
  if (frame.size() < header_size(burst, index)) return {Disposition::runt};
  if (!policy.forwarding) return {Disposition::forwarding_stopped};
  if (policy.shut.contains(port_)) {
    const RxFrame rx = rx_frame(burst, index);
    const auto probe = wire::LoopProbe::read(frame, rx.payload);
    if (probe && probe->vlan == rx.vlan && load<MacAddress>(&frame[wire::kMacSize]) == policy.own_mac)
      punt_.note_probe(rx, *probe, true);
    return {Disposition::port_shut};
  }
  // Spanning tree runs untagged on trunks, whatever VLANs they carry.
  if (has_tag || burst.vlan[index] != kNoVlan || !wire::is_for_spanning_tree(frame) ||
      frame.size() != burst.length[index])
    return {Disposition::wrong_vlan};
  punt_.note_bpdu(rx_frame(burst, index), false);
  burst.untagged[index] = policy.up_without_pvid;
  return Verdict::send(Disposition::flooded, policy.up_without_pvid - PortSet::of(port_));
}

Inspector::Decision Inspector::classify(const RxFrame& rx, const VlanPolicy& vlan, const SwitchPolicy& policy) {
  const uint64_t receiver = receiver_of(rx.frame);
  if ((receiver & kBridgeGroupMask) == kBridgeGroup && receiver != kBridgeGroup)
    return Verdict{Disposition::reserved_address};
  if (const auto probe = wire::LoopProbe::read(rx.frame, rx.payload)) return classify_probe(rx, *probe, vlan, policy);
  if (wire::is_for_spanning_tree(rx.frame)) punt_.note_bpdu(rx, rx.vlan != policy.ports[port_].pvid);
  const wire::IpPacket packet = rx.packet();
  const SegmentPolicy& segment = vlan.segments[packet.family];
  if (packet.bytes.data() != nullptr && segment.snooping) return classify_ip(rx, packet, vlan);
  if (!segment.is_on && packet.has_addresses() && packet.bytes[wire::kIpv4ProtocolOffset] == wire::kIgmpProtocol)
    punt_.note_igmp_while_off(rx);
  return classify_by_mac(rx, vlan);
}

Inspector::Decision Inspector::classify_ip(const RxFrame& rx, const wire::IpPacket& packet, const VlanPolicy& vlan) {
  using Class = wire::Inspection::Class;
  const SegmentPolicy& segment = vlan.segments[packet.family];
  const uint64_t receiver = receiver_of(rx.frame);
  const bool is_multicast = (receiver & 1) != 0 && receiver != kBroadcast;
  const wire::Inspection found = wire::inspect(packet, segment.require_router_alert);
  if (found.what == Class::invalid) {
    punt_.note_invalid(rx, found.fault);
    return Verdict::of_fault(found.fault);
  }
  // A bridge forwards unicast whatever its IP header holds, so only malformed multicast is dropped.
  if (found.what == Class::malformed && is_multicast) return Verdict::of_fault(found.fault);
  if (found.what == Class::membership) return punt_.take_message(rx, found, vlan);
  if (found.what == Class::signal) {
    punt_.note_signal(rx, found, segment);
    // Routers' signals are flooded: other snooping switches find their routers by them, and never join their groups.
    if (found.kind != EventKind::neighbor_solicitation) return classify_by_mac(rx, vlan);
  }
  if (!is_multicast || found.what == Class::other_igmp) return classify_by_mac(rx, vlan);
  const IpAddress group = packet.destination();
  if (!group.is_multicast()) return classify_by_mac(rx, vlan);
  if (!segment.floods(group)) return Lookup::group_table;
  return Verdict::send(Disposition::flooded, forward_unsnooped(vlan.masks[packet.family], PortSet::of(port_)).egress());
}

Inspector::Decision Inspector::classify_by_mac(const RxFrame& rx, const VlanPolicy& vlan) const {
  if ((rx.frame[0] & 1) == 0) return Lookup::station_table;
  return flood(vlan);
}

Verdict Inspector::flood(const VlanPolicy& vlan) const {
  return Verdict::send(Disposition::flooded, vlan.up - PortSet::of(port_));
}

}  // namespace mldsnoop
