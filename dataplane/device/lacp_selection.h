// Chooses the one LACP partner that a bond aggregates with (IEEE 802.1AX, Selection Logic), which DPDK's bonding
// driver does not do. The supervisor's thread calls it whenever it reads the members' states.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <span>

#include "common/address.h"

namespace mldsnoop {

// The partner's half of the LAG ID. Only members with equal ones may be used together.
struct LacpPartner {
  uint16_t system_priority = 0;
  MacAddress system{};
  uint16_t key = 0;
  std::optional<uint16_t> individual_port{};  // set if the partner's port refuses aggregation

  bool operator==(const LacpPartner&) const = default;
};

struct LacpMemberState {
  std::optional<LacpPartner> partner{};
  bool collecting = false;
  bool distributing = false;
};

// Keeps `current` while any of its members distributes. Otherwise takes the partner with the most that do, and of
// equals the first member's. Between two partners it returns nothing once, so that the port goes down and relearns.
inline std::optional<LacpPartner> select_partner(std::span<const LacpMemberState> members,
                                                 const std::optional<LacpPartner>& current) {
  const auto links_to = [&](const std::optional<LacpPartner>& partner) {
    return std::count_if(members.begin(), members.end(),
                         [&](const LacpMemberState& each) { return each.distributing && each.partner == partner; });
  };
  if (current) return links_to(current) > 0 ? current : std::nullopt;
  std::optional<LacpPartner> best;
  for (const LacpMemberState& member : members) {
    if (links_to(member.partner) > links_to(best)) best = member.partner;
  }
  return best;
}

}  // namespace mldsnoop
