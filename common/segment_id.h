// Names a segment, which is one address family in one VLAN. Snooping runs once for each. It is a plain value, and
// workers and the control thread both index their tables by it.
#pragma once

#include <compare>

#include "common/family.h"
#include "common/ports.h"

namespace mldsnoop {

struct SegmentId {
  static constexpr uint32_t kCount = kVlanIdCount * kFamilies.size();

  VlanId vlan = kNoVlan;
  Family family = Family::ipv6;

  static SegmentId from_index(uint32_t index) {
    return {static_cast<VlanId>(index / kFamilies.size()), static_cast<Family>(index % kFamilies.size())};
  }
  constexpr uint32_t index() const { return vlan * kFamilies.size() + static_cast<uint32_t>(family); }
  auto operator<=>(const SegmentId&) const = default;
};

}  // namespace mldsnoop
