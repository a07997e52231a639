#include "dataplane/worker/inspector.h"

namespace mldsnoop {
namespace {

// As they lie in memory: 01:80:c2:00:00:00 with the 15 addresses after it, and PVST+'s 01:00:0c:cc:cc:cd.
constexpr uint64_t kBridgeGroup = 0x0000'00c2'8001;
constexpr uint64_t kBridgeGroupMask = 0xf0ff'ffff'ffff;
constexpr uint64_t kPerVlanBridgeGroup = 0xcdcc'cc0c'0001;
constexpr uint64_t kBroadcast = 0xffff'ffff'ffff;

constexpr Verdict kAskGroupTable{Counter::multicast_forwarded};
constexpr Verdict kAskStationTable{Counter::unicast_forwarded};

uint64_t receiver_of(Bytes frame) { return load<uint64_t>(frame.data()) & kBroadcast; }
bool is_for_spanning_tree(uint64_t receiver) { return receiver == kBridgeGroup || receiver == kPerVlanBridgeGroup; }
bool carries_ipv6(const Arrival& arrival) { return load_be16(arrival.payload.data() - 2) == wire::kEtherTypeIpv6; }

// Valid MLD teaches us its sender even where it goes no further.
bool is_learned_from(Counter outcome) {
  return info(outcome).kind == CounterKind::outcome || outcome == Counter::mld_rate_limited ||
         outcome == Counter::query_refused;
}

}  // namespace

void Inspector::inspect(Burst& burst, FrameSet frames, const SwitchPolicy& policy, Sorted& sorted) {
  const PortId port = port_;
  const uint32_t mtu = policy.ports[port].mtu;
  const bool is_unobserved = !policy.capturing;
  FrameSet usual_reports = 0;
  for_each_frame(frames, [&](size_t i) {
    const VlanPolicy* vlan = burst.policy[i];
    const size_t header = wire::kEthernetSize + (has_frame(burst.has_tag, i) ? wire::kTagSize : 0);
    Verdict verdict{Counter::drop_oversize};
    if (burst.frames[i]->data_len < header || !policy.forwarding || !vlan->members.contains(port)) [[unlikely]] {
      verdict = judge_outsider(burst, i, policy);
      // A frame in several segments is longer than any buffer that the MTU called for.
    } else if (const Arrival arrival = arrival_of(burst, i);
               arrival.payload.size() <= mtu && arrival.frame.size() == burst.length[i]) {
      const bool may_be_report = is_unobserved && vlan->ipv6().snooping &&
                                 load<uint16_t>(arrival.frame.data()) == 0x3333 && carries_ipv6(arrival) &&
                                 arrival.payload.size() >= wire::kIpv6Size;
      // These come by the million.
      if (const size_t size = may_be_report ? wire::usual_report_size(arrival.payload) : 0; size != 0) {
        burst.egress[i] = reporter_.take_usual_report(arrival, size, *vlan);
        usual_reports |= frame_bit(i);
        return;
      }
      verdict = judge(arrival, *vlan, policy);
      sorted.learned_from |= frame_bit(i, is_learned_from(verdict.outcome));
    }
    burst.egress[i] = verdict.egress;
    if (verdict.outcome == kAskGroupTable.outcome) {
      burst.entry[i] = 0;
      sorted.for_groups |= frame_bit(i);
    } else if (verdict.outcome == kAskStationTable.outcome) {
      sorted.for_stations |= frame_bit(i);
    } else {
      counters_.add(verdict.outcome);
    }
  });
  sorted.learned_from |= usual_reports;
  counters_.add(Counter::mld_v2_reports, std::popcount(usual_reports));
}

// A frame that belongs to no VLAN of its port.
Verdict Inspector::judge_outsider(Burst& burst, unsigned index, const SwitchPolicy& policy) {
  const Bytes frame = bytes_of(burst.frames[index]);
  const bool has_tag = has_frame(burst.has_tag, index);
  if (frame.size() < wire::kEthernetSize + (has_tag ? wire::kTagSize : 0)) return {Counter::drop_runt};
  if (!policy.forwarding) return {Counter::drop_stopped};
  // Spanning tree runs untagged on trunks, whatever VLANs they carry.
  if (has_tag || burst.vlan[index] != kNoVlan || !is_for_spanning_tree(receiver_of(frame)) ||
      frame.size() != burst.length[index])
    return {Counter::drop_vlan};
  reporter_.note_bpdu(arrival_of(burst, index), false);
  burst.untagged[index] = policy.up_without_pvid;
  return {Counter::flooded, policy.up_without_pvid - PortSet::of(port_)};
}

Verdict Inspector::judge(const Arrival& arrival, const VlanPolicy& vlan, const SwitchPolicy& policy) {
  const uint64_t receiver = receiver_of(arrival.frame);
  if ((receiver & kBridgeGroupMask) == kBridgeGroup && receiver != kBridgeGroup)
    return {Counter::drop_reserved_address};
  if (is_for_spanning_tree(receiver)) reporter_.note_bpdu(arrival, arrival.vlan != policy.ports[port_].pvid);
  return vlan.ipv6().snooping && carries_ipv6(arrival) ? judge_ipv6(arrival, vlan) : judge_by_mac(arrival, vlan);
}

Verdict Inspector::judge_ipv6(const Arrival& arrival, const VlanPolicy& vlan) {
  using Class = wire::Inspection::Class;
  const uint64_t receiver = receiver_of(arrival.frame);
  const bool is_multicast = (receiver & 1) != 0 && receiver != kBroadcast;
  const wire::Inspection found = wire::inspect(arrival.payload, vlan.ipv6().require_router_alert);
  if (found.what == Class::invalid_mld) {
    reporter_.note_invalid_mld(arrival, found.fault);
    return {found.fault};
  }
  // Unicast is not a bridge's to judge.
  if (found.what == Class::malformed && is_multicast) return {found.fault};
  if (found.what == Class::mld) return reporter_.take_mld(arrival, found, vlan);
  if (found.what == Class::signal) {
    reporter_.note_signal(arrival, found, vlan);
    // Other snooping switches find their routers by these, and never report their groups.
    if (found.kind != EventKind::neighbor_solicitation) return judge_by_mac(arrival, vlan);
  }
  if (!is_multicast) return judge_by_mac(arrival, vlan);
  const auto group = load<Ipv6Address>(&arrival.payload[wire::kDestinationOffset]);
  return group.is_multicast() && !vlan.ipv6().floods(group) ? kAskGroupTable : judge_by_mac(arrival, vlan);
}

Verdict Inspector::judge_by_mac(const Arrival& arrival, const VlanPolicy& vlan) const {
  return (arrival.frame[0] & 1) == 0 ? kAskStationTable : Verdict{Counter::flooded, vlan.up - PortSet::of(port_)};
}

}  // namespace mldsnoop
