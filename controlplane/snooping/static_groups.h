// The groups that ports get by their static-groups setting, as one source filter for each VLAN, port and group. Records
// owns it, on the control thread.
#pragma once

#include <functional>

#include "controlplane/snooping/entry_table.h"

namespace mldsnoop {

class StaticGroups {
 public:
  using Filters = std::map<EntryKey, SourceFilter>;
  using Changed = std::function<void(const EntryKey& key, const SourceFilter& before)>;

  // Calls `changed` for each filter that the new settings alter, once all are in place.
  void configure(PortId port, const PortSettings& settings, const Changed& changed);

  const Filters& all() const { return filters_; }
  bool has_any_in(SegmentId segment) const {
    const auto first = filters_.lower_bound({segment});
    return first != filters_.end() && first->first.segment == segment;
  }
  const SourceFilter& filter(const EntryKey& key) const;

 private:
  Filters filters_;
};

}  // namespace mldsnoop
