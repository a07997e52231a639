// Makes a table's rows VLAN by VLAN, a few VLANs at a time.
#pragma once

#include "controlplane/console/call.h"

namespace mldsnoop {

inline RowSource rows_by_vlan(const Bridge& bridge, std::optional<VlanId> only,
                              std::function<void(const Segment&, List&)> add_rows) {
  constexpr unsigned kVlansPerPiece = 64;
  return [&bridge, next = only.value_or(1), last = only.value_or(kMaxVlan),
          add_rows = std::move(add_rows)](List& rows) mutable {
    for (unsigned done = 0; next <= last && done < kVlansPerPiece; ++next) {
      if (bridge.segment(next) == nullptr) continue;
      add_rows(*bridge.segment(next), rows);
      ++done;
    }
    return next <= last;
  };
}

}  // namespace mldsnoop
