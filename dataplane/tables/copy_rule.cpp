#include "dataplane/tables/copy_rule.h"

namespace mldsnoop {

// A port that is unleased or leads to a router may have listeners that are not known, so it gets multicast.
CopyForm CopyRule::form(PortId port, const Subscription& subscription, const SegmentPolicy& segment) const {
  if (!subscription.filter.admits(source_)) return CopyForm::none;
  if (subscription.hosts.empty() || (segment.unleased | segment.routers).contains(port) || segment.floods(group_))
    return CopyForm::multicast;
  return CopyForm::unicast;
}

PortSet CopyRule::replaced_ports(PortSet egress) const {
  PortSet ports;
  if (list_ == nullptr) return ports;
  for (const PortId port : list_->same_vlan_ports() & egress) ports.set(port, replacement(port) != nullptr);
  return ports;
}

bool CopyRule::has_copy_in_other_vlan(PortId port) const {
  for (const CopyList::Block& block : list_->blocks(port)) {
    for (const CopyList::Subscriber& subscriber : block.subscribers()) {
      if (subscriber.vlan != from_ && form(port, subscriber) != CopyForm::none) return true;
    }
  }
  return false;
}

PortSet CopyRule::ports_in_other_vlans(PortSet excluded) const {
  PortSet ports;
  if (list_ == nullptr) return ports;
  for (const PortId port : list_->ports() - excluded) ports.set(port, has_copy_in_other_vlan(port));
  return ports;
}

PortSet stream_egress(const Tables& tables, VlanId vlan, const IpAddress& group, const IpAddress& source,
                      PortSet ingress) {
  const VlanPolicy* policy = tables.vlan(vlan);
  if (policy == nullptr || !tables.policy().forwarding || policy->segments[group.family()].takes_from_other_vlan(group))
    return {};
  return tables.forwarding(vlan, group, source, ingress).egress() |
         CopyRule(tables, vlan, group, source).ports_in_other_vlans(ingress | tables.policy().isolated_from(ingress));
}

}  // namespace mldsnoop
