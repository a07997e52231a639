// Everything that the control thread publishes and the workers read without a lock: the policies, the tables of groups
// and copies, and the station (MAC address) table. A worker may keep a pointer into them until its next quiescent
// state.
#pragma once

#include "common/forwarding_rule.h"
#include "common/invariant.h"
#include "common/policy.h"
#include "dataplane/tables/copy_table.h"
#include "dataplane/tables/group_table.h"
#include "dataplane/tables/probe_nonces.h"

namespace mldsnoop {

// The keys and values of the station table, which says on which port and in which epoch a MAC address was last seen.
struct Station {
  using Slots = FlatTable<1>;

  static Slots::Key key(VlanId vlan, uint64_t mac_word) { return {mac_word | uint64_t{vlan} << 48}; }
  static uint64_t value(PortId port, uint64_t epoch) { return epoch << 8 | (port + 1U); }
  static PortId port(uint64_t value) { return static_cast<PortId>(value - 1); }
};

// A pointer to an object that the control thread replaces whole, by RCU, while workers read it.
template <class T>
class Published {
 public:
  Published() = default;
  Published(const Published&) = delete;
  Published& operator=(const Published&) = delete;
  ~Published() { delete get(); }

  T* get() const { return object_.load(std::memory_order_acquire); }
  void replace(std::unique_ptr<T> object, Reclaimer& reclaimer) {
    std::unique_ptr<T> previous(object_.exchange(object.release(), std::memory_order_acq_rel));
    if (previous) reclaimer.retire(std::move(previous));
  }

 private:
  std::atomic<T*> object_{nullptr};
};

class Tables {
 public:
  explicit Tables(unsigned readers)
      : reclaimer(readers), groups(reclaimer), copies(reclaimer), stations(reclaimer, 16384) {
    publish({});
    for (auto& masks : masks_) masks = no_vlan_.masks.data();
  }

  const SwitchPolicy& policy() const { return *policy_.get(); }
  // Whether any VLAN has a flooded port. While none has, no frame of a registered group is spare.
  bool has_flooded_ports() const { return vlans_with_flooded_ports_.load(std::memory_order_relaxed) != 0; }
  // Whether any VLAN has lists of groups or multicast-vlans.
  bool has_subscriber_vlans() const { return subscriber_vlans_.load(std::memory_order_relaxed) != 0; }
  // Null for a VLAN that no port carries. Takes any 12-bit ID.
  const VlanPolicy* vlan(VlanId id) const { return vlans_[id].get(); }
  // The port masks of the segment with this SegmentId::index. They are empty for a VLAN that no port carries.
  const VlanPolicy::PortMasks& masks(size_t segment) const { return *masks_[segment].load(std::memory_order_acquire); }
  // The forwarding rule's answer from the published tables, for a VLAN that some port carries.
  Forwarding forwarding(VlanId id, const IpAddress& group, const IpAddress& source, PortSet ingress) const {
    const VlanPolicy& its = *vlan(id);
    return apply_subscriber_rules(forward_data(its, group, groups.find(id, group, source), ingress), policy(),
                                  its.segments[group.family()], group);
  }
  // Counts the VLAN policies published, so that a worker can tell that one changed during a burst.
  uint64_t vlan_changes() const { return vlan_changes_.load(std::memory_order_acquire); }
  // The epoch counts seconds, and is all that workers know of time. A new one renews the rate limits, and has each
  // station reported again.
  uint64_t epoch() const { return epoch_.load(std::memory_order_relaxed); }
  // Counts the times that stations were flushed or moved, after which workers report them again at once.
  uint64_t station_flushes() const { return station_flushes_.load(std::memory_order_relaxed); }

  void publish(const SwitchPolicy& policy) { policy_.replace(std::make_unique<SwitchPolicy>(policy), reclaimer); }
  void publish(VlanId id, VlanPolicy policy) {
    MLDSNOOP_ASSERT(id != kNoVlan && id <= kMaxVlan);
    policy.update_masks();
    if (vlan(id) != nullptr && *vlan(id) == policy) return;
    const unsigned flooded_before = count_if_flooding(vlan(id));
    vlans_with_flooded_ports_ += count_if_flooding(&policy);
    const unsigned rules_before = count_if_subscribers(vlan(id));
    subscriber_vlans_ += count_if_subscribers(&policy);
    vlans_[id].replace(std::make_unique<VlanPolicy>(policy), reclaimer);
    publish_masks(id, *vlan(id));
    vlans_with_flooded_ports_ -= flooded_before;
    subscriber_vlans_ -= rules_before;
    vlan_changes_.store(vlan_changes() + 1, std::memory_order_release);
  }
  void withdraw(VlanId id) {
    publish_masks(id, no_vlan_);
    vlans_with_flooded_ports_ -= count_if_flooding(vlan(id));
    subscriber_vlans_ -= count_if_subscribers(vlan(id));
    vlans_[id].replace(nullptr, reclaimer);
  }
  void note_stations_flushed() { station_flushes_.store(station_flushes() + 1, std::memory_order_relaxed); }
  void begin_epoch() { epoch_.store(epoch() + 1, std::memory_order_relaxed); }

  // A bounded step of rebuilding and freeing. Returns whether a rebuild is under way.
  bool maintain() {
    const bool groups_busy = groups.maintain();
    const bool copies_busy = copies.maintain();
    const bool stations_busy = stations.maintain();
    reclaimer.collect();
    return groups_busy || copies_busy || stations_busy;
  }

  Reclaimer reclaimer;
  GroupTable groups;
  CopyTable copies;
  Station::Slots stations;
  ProbeNonces probe_nonces;

 private:
  static unsigned count_if_flooding(const VlanPolicy* policy) {
    if (policy == nullptr) return 0;
    return ((policy->segments[Family::ipv6].flooded | policy->segments[Family::ipv4].flooded) & policy->up).empty() ? 0
                                                                                                                    : 1;
  }
  static unsigned count_if_subscribers(const VlanPolicy* policy) {
    if (policy == nullptr) return 0;
    return policy->segments[Family::ipv6].has_subscriber_rules() ||
                   policy->segments[Family::ipv4].has_subscriber_rules()
               ? 1
               : 0;
  }
  void publish_masks(VlanId id, const VlanPolicy& policy) {
    for (const Family family : kFamilies)
      masks_[SegmentId{id, family}.index()].store(&policy.masks[family], std::memory_order_release);
  }

  alignas(64) std::atomic<uint64_t> epoch_{1};
  std::atomic<uint64_t> station_flushes_{0};
  std::atomic<uint64_t> vlan_changes_{0};
  std::atomic<unsigned> vlans_with_flooded_ports_{0};
  std::atomic<unsigned> subscriber_vlans_{0};
  const VlanPolicy no_vlan_{};
  Published<const SwitchPolicy> policy_;
  std::array<Published<const VlanPolicy>, kVlanIdCount> vlans_;
  std::array<std::atomic<const VlanPolicy::PortMasks*>, SegmentId::kCount> masks_;
};

}  // namespace mldsnoop
