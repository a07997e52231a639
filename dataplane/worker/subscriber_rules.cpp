#include "dataplane/worker/subscriber_rules.h"

#include "dataplane/tables/copy_rule.h"

namespace mldsnoop {
namespace {

// Whether a packet is for a group and is neither MLD nor IGMP. Its MAC address does not count, since hosts take in a
// group's packets at their own address and at the broadcast address too.
bool is_data_for_a_group(const wire::IpPacket& packet) {
  using Class = wire::Inspection::Class;
  if (!packet.has_addresses() || !packet.destination().is_multicast()) return false;
  const Class what = wire::inspect(packet, false).what;
  return what != Class::membership && what != Class::other_igmp && what != Class::invalid;
}

// Of flooded frames, only whole data to a multicast MAC address is copied into other VLANs.
bool may_be_copied(const RxFrame& rx) {
  const wire::IpPacket packet = rx.packet();
  return packet.has_addresses() && packet.destination().is_multicast() &&
         load<MacAddress>(rx.frame.data()) == MacAddress::of_group(packet.destination()) &&
         wire::inspect(packet, false).what == wire::Inspection::Class::data;
}

}  // namespace

bool SubscriberRules::is_refused(const Burst& burst, unsigned index, const SegmentPolicy& segment,
                                 const IpAddress& group, const IpAddress& source, const SwitchPolicy& policy) {
  if (!policy.may_send(port_, group, source)) {
    counters_.add(Counter::drop_sender);
    punt_.note_refused_sender(rx_frame(burst, index));
    return true;
  }
  if (!segment.takes_from_other_vlan(group)) return false;
  counters_.add(Counter::drop_multicast_vlan);
  return true;
}

FrameSet SubscriberRules::refuse(Burst& burst, const SwitchPolicy& policy) {
  if (!policy.takes_frames_from(port_) || (!policy.with_send_groups.contains(port_) && !tables_.has_subscriber_vlans()))
    return 0;
  FrameSet refused = 0;
  for (unsigned i = 0; i < burst.size; ++i) {
    const VlanPolicy::PortMasks& masks = tables_.masks(burst.segment[i]);
    // The inspector drops and counts these.
    if (!masks.whole().members.contains(port_) || burst.frames[i]->data_len < header_size(burst, i)) continue;
    if (has_frame(burst.group_data, i)) {
      refused |=
          frame_bit(i, is_refused(burst, i, masks.segment(), burst.group_address(i), burst.source_address(i), policy));
    } else if (const wire::IpPacket packet = rx_frame(burst, i).packet(); is_data_for_a_group(packet)) {
      const SegmentPolicy& segment = masks.whole().segments[packet.family];
      refused |= frame_bit(i, is_refused(burst, i, segment, packet.destination(), packet.source(), policy));
    }
  }
  burst.group_data &= ~refused;
  burst.plain_unicast &= ~refused;
  burst.may_be_report &= ~refused;
  return refused;
}

FrameSet SubscriberRules::isolated_unicast(const Burst& burst, FrameSet routed, const SwitchPolicy& policy) {
  FrameSet frames = 0;
  for_each_frame(routed & burst.plain_unicast,
                 [&](size_t i) { frames |= frame_bit(i, !(burst.egress[i] & policy.isolated).empty()); });
  return frames;
}

void SubscriberRules::restrict_egress(Burst& burst, FrameSet frames, const SwitchPolicy& policy) const {
  for_each_frame(frames & burst.has_spare, [&](size_t i) {
    burst.egress[i] -= forbidden_ports(policy, burst.segment_policy(i), burst.group_address(i), burst.spare[i]);
  });
  const PortSet isolated = policy.isolated_from(PortSet::of(port_));
  for_each_frame(isolated.empty() ? 0 : frames, [&](size_t i) { burst.egress[i] -= isolated; });
}

void SubscriberRules::find_copies(Burst& burst, FrameSet routed, FrameSet flooded, const SwitchPolicy& policy) const {
  if (tables_.copies.empty()) return;
  const PortSet excluded = PortSet::of(port_) | policy.isolated_from(PortSet::of(port_));
  for_each_frame(routed | flooded, [&](size_t i) {
    if (!has_frame(routed, i) && !may_be_copied(rx_frame(burst, i))) return;
    const CopyRule rule(tables_, burst.vlan[i], burst.group_address(i), burst.source_address(i));
    if (rule.list() == nullptr) return;
    burst.copy_ports[i] = rule.ports_in_other_vlans(excluded);
    burst.replaced[i] = rule.replaced_ports(burst.egress[i]);
    burst.copied |= frame_bit(i, !(burst.copy_ports[i] | burst.replaced[i]).empty());
  });
}

}  // namespace mldsnoop
