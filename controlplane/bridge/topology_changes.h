// Limits the rate at which spanning-tree topology changes are acted on, in each VLAN.
#pragma once

#include <map>
#include <optional>

#include "common/deadline_queue.h"
#include "common/ports.h"

namespace mldsnoop {

class TopologyChanges {
 public:
  static constexpr Duration kGap = 5s;

  // One that comes too soon is put off and not dropped: hosts may have moved since they last answered.
  void hear(VlanId vlan, Time now) { waiting_.schedule_by(vlan, std::max(now, rested_at_[vlan])); }

  std::optional<VlanId> take_due(Time now) {
    const auto vlan = waiting_.due(now);
    if (!vlan) return std::nullopt;
    waiting_.schedule(*vlan, kNever);
    rested_at_[*vlan] = now + kGap;
    return *vlan;
  }
  Time next_deadline() const { return waiting_.next(); }

 private:
  DeadlineQueue waiting_;
  std::map<VlanId, Time> rested_at_;
};

}  // namespace mldsnoop
