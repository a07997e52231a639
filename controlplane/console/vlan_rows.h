// Makes a table's rows segment by segment, a few VLANs at a time, so that 4,094 VLANs do not stall the control thread.
// The commands in show_segment.cpp use it.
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

// Adds a FAMILY column after the VLAN's, if IPv4 is snooped as well as IPv6.
inline std::vector<Column> with_family(const SwitchView& view, std::vector<Column> columns) {
  if (view.snoops(Family::ipv4)) columns.insert(columns.begin() + 1, {"family", "FAMILY"});
  return columns;
}

}  // namespace mldsnoop
