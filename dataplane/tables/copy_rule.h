// The rule for rewritten copies: which subscribers in the CopyTable get a frame, and in what form. Workers call it for
// each copy, and the control thread for `explain` and the streams' egress ports. It only reads the published tables.
#pragma once

#include "dataplane/tables/tables.h"

namespace mldsnoop {

enum class CopyForm : uint8_t { none, multicast, unicast };

// The rule for the frames of one stream. It is good until the reader's next quiescent state.
class CopyRule {
 public:
  CopyRule(const Tables& tables, VlanId from, const IpAddress& group, const IpAddress& source)
      : tables_(tables), list_(tables.copies.find(from, group)), from_(from), group_(group), source_(source) {}

  // Null if nobody subscribes.
  const CopyList* list() const { return list_; }
  const VlanPolicy::PortMasks& masks(VlanId vlan) const {
    return tables_.masks(SegmentId{vlan, group_.family()}.index());
  }

  // A port that is unleased or leads to a router may have listeners that are not known, so it gets multicast.
  CopyForm form(PortId port, const CopyList::Subscriber& subscriber) const {
    const VlanPolicy::PortMasks& vlan = masks(subscriber.vlan);
    if (!vlan.up.contains(port) || !subscriber.admits(source_)) return CopyForm::none;
    if (subscriber.subscription == nullptr || subscriber.subscription->hosts.empty()) return CopyForm::multicast;
    const SegmentPolicy& segment = vlan.segment();
    return (segment.unleased | segment.routers).contains(port) || segment.floods(group_) ? CopyForm::multicast
                                                                                         : CopyForm::unicast;
  }

  // The port's subscription in the frame's own VLAN, if unicast copies take the frame's place there. Otherwise null.
  const Subscription* replacement(PortId port) const {
    const CopyList::Subscriber* subscriber = list_ != nullptr ? list_->find(port, from_) : nullptr;
    return subscriber != nullptr && form(port, *subscriber) == CopyForm::unicast ? subscriber->subscription : nullptr;
  }
  // Those of a frame's egress ports that have a `replacement`.
  PortSet replaced_ports(PortSet egress) const;
  // The ports that get a copy in some other VLAN, for a frame that may not leave by the `excluded` ones.
  PortSet ports_in_other_vlans(PortSet excluded) const;

 private:
  bool has_copy_in_other_vlan(PortId port) const;

  const Tables& tables_;
  const CopyList* list_;
  VlanId from_;
  IpAddress group_;
  IpAddress source_;
};

// Every port by which a worker would now send a stream, as it is or in copies. `ingress` is empty if it is not known.
PortSet stream_egress(const Tables& tables, VlanId vlan, const IpAddress& group, const IpAddress& source,
                      PortSet ingress);

}  // namespace mldsnoop
