// Makes a table's rows segment by segment, a few VLANs at a time.
#pragma once

#include "controlplane/console/call.h"

namespace mldsnoop {

inline RowSource rows_by_segment(const SwitchView& view, std::optional<VlanId> only,
                                 std::function<void(const Segment&, List&)> add_rows) {
  return [&view, next = only.value_or(1), last = only.value_or(kMaxVlan),
          add_rows = std::move(add_rows)](List& rows) mutable {
    return view.for_some_segments(next, last, [&](const Segment& segment) { add_rows(segment, rows); });
  };
}

// Puts the family after the VLAN, where there is more than one.
inline std::vector<Column> with_family(const SwitchView& view, std::vector<Column> columns) {
  if (view.snoops(Family::ipv4)) columns.insert(columns.begin() + 1, {"family", "FAMILY"});
  return columns;
}

}  // namespace mldsnoop
