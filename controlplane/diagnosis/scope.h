// The part of the network that `diagnose` was asked about: some ports in some VLANs, with the multicast VLANs and the
// uplinks that serve them. The diagnosis builds it and sifts its findings by it, on the control thread.
#pragma once

#include "controlplane/engine/switch_view.h"

namespace mldsnoop {

class DiagnosisScope {
 public:
  // Until this is first called, the scope is the whole switch. `is_whole_vlan` takes in the subscribers that the VLAN
  // serves as a multicast VLAN.
  void narrow_to(const SwitchView& view, VlanId vlan, PortSet ports, bool is_whole_vlan);
  // For a port that carries no VLAN.
  void narrow_to(PortSet ports);

  bool is_everything() const { return ports_by_vlan_.empty(); }
  // Whether the port was asked about in this VLAN.
  bool has(VlanId vlan, PortId port) const { return is_everything() || ports_by_vlan_[vlan].contains(port); }
  bool has_any(VlanId vlan, PortSet ports) const { return is_everything() || !(ports_by_vlan_[vlan] & ports).empty(); }
  bool has_whole(VlanId vlan) const { return is_everything() || whole_vlans_[vlan]; }
  // Whether the VLAN was asked about, or is the multicast VLAN of one that was.
  bool depends_on(VlanId vlan) const {
    return is_everything() || !ports_by_vlan_[vlan].empty() || multicast_vlans_[vlan];
  }
  // Whether a finding at this place matters here. Either may be kNoVlan or kNoPort.
  bool is_affected_by(VlanId vlan, PortId port) const;
  // Whether the stream comes in or goes out here, in its own VLAN or as a subscriber's copy.
  bool sees_stream(const SwitchView& view, const StreamKey& key, PortSet ingress) const;

 private:
  void add_multicast_vlan(const SwitchView& view, VlanId vlan);

  std::vector<PortSet> ports_by_vlan_;
  PortSet ports_;
  PortSet uplinks_;
  VlanSet whole_vlans_;
  VlanSet multicast_vlans_;
};

}  // namespace mldsnoop
