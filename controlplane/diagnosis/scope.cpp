#include "controlplane/diagnosis/scope.h"

#include <algorithm>

namespace mldsnoop {
namespace {

// The ports that lead to the VLAN's routers, or did until their link went down.
PortSet uplinks_of(const SwitchView& view, VlanId vlan) {
  PortSet uplinks;
  for (const PortId port : view.vlan(vlan).members) {
    const RouterMode mode = view.settings().ports[port].router;
    uplinks.set(port, mode == RouterMode::always || mode == RouterMode::peer);
  }
  for (const Family family : kFamilies) {
    if (const Segment* segment = view.segment({vlan, family}))
      uplinks |= segment->routers() | segment->router_ports().cut_off();
  }
  return uplinks;
}

}  // namespace

void DiagnosisScope::narrow_to(PortSet ports) {
  ports_by_vlan_.resize(kVlanIdCount);
  ports_ |= ports;
}

void DiagnosisScope::narrow_to(const SwitchView& view, VlanId vlan, PortSet ports, bool is_whole_vlan) {
  narrow_to(ports);
  ports_by_vlan_[vlan] |= ports;
  whole_vlans_[vlan] = is_whole_vlan;
  uplinks_ |= uplinks_of(view, vlan);
  for (const Family family : kFamilies) {
    const Segment* segment = view.segment({vlan, family});
    if (segment == nullptr) continue;
    for (const MulticastVlan& each : segment->settings().multicast_vlans) add_multicast_vlan(view, each.vlan);
  }
}

// A head-end that is no router may be on any of the VLAN's ports.
void DiagnosisScope::add_multicast_vlan(const SwitchView& view, VlanId vlan) {
  if (multicast_vlans_[vlan]) return;
  multicast_vlans_.set(vlan);
  const PortSet uplinks = uplinks_of(view, vlan);
  uplinks_ |= uplinks.empty() ? view.vlan(vlan).members : uplinks;
}

bool DiagnosisScope::is_affected_by(VlanId vlan, PortId port) const {
  if (is_everything()) return true;
  if (vlan == kNoVlan) return port == kNoPort || (ports_ | uplinks_).contains(port);
  if (port == kNoPort) return depends_on(vlan);
  return has(vlan, port) || (multicast_vlans_[vlan] && ports_.contains(port));
}

bool DiagnosisScope::sees_stream(const SwitchView& view, const StreamKey& key, PortSet ingress) const {
  const bool is_forwarded = view.tables().vlan(key.vlan) != nullptr && view.forwarding();
  const PortSet egress =
      is_forwarded ? view.tables().forwarding(key.vlan, key.group, key.source, {}).egress() : PortSet();
  if (has_any(key.vlan, ingress | egress)) return true;
  const CopyList* copies = view.tables().copies.find(key.vlan, key.group);
  if (copies == nullptr) return false;
  for (const PortId port : copies->ports() & ports_) {
    for (const CopyList::Block& block : copies->blocks(port)) {
      const auto is_here = [&](const auto& each) { return has(each.vlan, port) && each.admits(key.source); };
      if (std::any_of(block.subscribers().begin(), block.subscribers().end(), is_here)) return true;
    }
  }
  return false;
}

}  // namespace mldsnoop
