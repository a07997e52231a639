#include "controlplane/bridge/vlans.h"

namespace mldsnoop {

void Vlans::set_membership(VlanId vlan, const Membership& membership) {
  memberships_[vlan] = membership;
  if (membership.members.empty()) tables_.withdraw(vlan);
}

void Vlans::publish(SegmentId segment, const SegmentPolicy& policy) {
  const Membership& membership = memberships_[segment.vlan];
  VlanPolicy whole = tables_.vlan(segment.vlan) != nullptr ? *tables_.vlan(segment.vlan) : VlanPolicy();
  whole.members = membership.members;
  whole.untagged = membership.untagged;
  whole.up = membership.members & up_;
  whole.segments[segment.family] = policy;
  tables_.publish(segment.vlan, whole);
}

PortSet Vlans::send(VlanId vlan, PortSet ports, const wire::FrameHeaders& headers, Bytes message) {
  wire::FrameHeaders own = headers;
  own.sender = mac_;
  return ports.empty() ? ports : send_frame(vlan, ports, wire::build_frame(own, message));
}

PortSet Vlans::send_frame(VlanId vlan, PortSet ports, const Buffer& plain) {
  PortSet failed;
  const PortSet untagged = memberships_[vlan].untagged;
  const Buffer tagged = (ports - untagged).empty() ? Buffer() : wire::with_tag(plain, vlan);
  for (const PortId port : ports) {
    if (own_frames_.send(port, untagged.contains(port) ? plain : tagged)) continue;
    recorder_.count(port, Counter::own_frames_lost);
    failed.set(port);
  }
  return failed;
}

PortSet Vlans::backlogged(PortSet among) const {
  for (const PortId port : among) among.set(port, own_frames_.is_backlogged(port));
  return among;
}

}  // namespace mldsnoop
