// Makes a table's rows segment by segment, a few VLANs at a time.
#pragma once

#include "controlplane/console/call.h"

namespace mldsnoop {

inline RowSource rows_by_segment(const Bridge& bridge, std::optional<VlanId> only,
                                 std::function<void(const Segment&, List&)> add_rows) {
  return [&bridge, next = only.value_or(1), last = only.value_or(kMaxVlan),
          add_rows = std::move(add_rows)](List& rows) mutable {
    return bridge.snooping().for_some_segments(next, last, [&](const Segment& segment) { add_rows(segment, rows); });
  };
}

// Puts the family after the VLAN, where there is more than one.
inline std::vector<Column> with_family(const Bridge& bridge, std::vector<Column> columns) {
  if (bridge.snooping().snoops(Family::ipv4)) columns.insert(columns.begin() + 1, {"family", "FAMILY"});
  return columns;
}

}  // namespace mldsnoop
