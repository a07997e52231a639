#include "controlplane/snooping/static_groups.h"

namespace mldsnoop {

const SourceFilter& StaticGroups::filter(const EntryKey& key) const {
  static const SourceFilter kNone;
  const auto found = filters_.find(key);
  return found != filters_.end() ? found->second : kNone;
}

void StaticGroups::configure(PortId port, const PortSettings& settings, const Changed& changed) {
  struct Wanted {
    bool any_source = false;
    std::vector<IpAddress> sources;
  };
  std::map<EntryKey, Wanted> wanted;
  for (const StaticGroup& each : settings.static_groups) {
    Wanted& group = wanted[{{each.vlan.value_or(settings.untagged_vlan()), each.group.family()}, port, each.group}];
    group.any_source |= !each.source;
    if (each.source) group.sources.push_back(*each.source);
  }

  Filters old;
  for (auto next = filters_.begin(); next != filters_.end();) {
    if (const auto each = next++; each->first.port == port) old.insert(filters_.extract(each));
  }
  for (auto& [key, group] : wanted) {
    filters_[key] = {group.any_source, group.any_source ? SourceSet() : SourceSet::of(std::move(group.sources))};
    old.try_emplace(key);
  }
  for (const auto& [key, before] : old) {
    if (before != filter(key)) changed(key, before);
  }
}

}  // namespace mldsnoop
