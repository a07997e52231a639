// Limits the rate at which spanning-tree topology changes are acted on, in each VLAN. The bridge calls it, on the
// control thread.
#pragma once

#include <bitset>
#include <optional>
#include <vector>

#include "common/deadline_queue.h"
#include "common/ports.h"
#include "controlplane/config/settings.h"

namespace mldsnoop {

class TopologyChanges {
 public:
  static constexpr Duration kGap = 5s;

  // A change that comes too soon is put off and not dropped: hosts may have moved since they last answered.
  void hear(VlanId vlan, Time now) {
    if (!is_waiting_[vlan]) waiting_.schedule(vlan, std::max(now, allowed_from_[vlan]));
    is_waiting_.set(vlan);
  }
  // VLANs that are waiting already cost nothing, so a storm of BPDUs on a trunk is cheap.
  void hear(const VlanSet& vlans, Time now) {
    const VlanSet fresh = vlans & ~is_waiting_;
    for (size_t id = fresh._Find_first(); id < fresh.size(); id = fresh._Find_next(id))
      hear(static_cast<VlanId>(id), now);
  }

  std::optional<VlanId> take_due(Time now) {
    const auto vlan = waiting_.due(now);
    if (!vlan) return std::nullopt;
    waiting_.schedule(*vlan, kNever);
    is_waiting_.reset(*vlan);
    allowed_from_[*vlan] = now + kGap;
    return *vlan;
  }
  Time next_deadline() const { return waiting_.next(); }

 private:
  DeadlineQueue waiting_;
  VlanSet is_waiting_;
  std::vector<Time> allowed_from_ = std::vector<Time>(kVlanIdCount);
};

}  // namespace mldsnoop
