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

  CopyForm form(PortId port, const CopyList::Subscriber& subscriber) const {
    const VlanPolicy::PortMasks& vlan = masks(subscriber.vlan);
    if (!vlan.up.contains(port)) return CopyForm::none;
    return subscriber.subscription == nullptr ? CopyForm::multicast
                                              : form(port, *subscriber.subscription, vlan.segment());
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
  CopyForm form(PortId port, const Subscription& subscription, const SegmentPolicy& segment) const;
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
