#include "controlplane/snooping/proxy_reporter.h"

namespace mldsnoop {
namespace {

// ff02::16 and 224.0.0.22 are left out, since to report them is to claim to be a router. A group from a multicast
// VLAN is reported there, by Subscribers.
bool is_reported_upstream(const Segment& segment, const IpAddress& group) {
  return !segment.upstream().ports().empty() && group != segment.protocol().report_routers &&
         !segment.settings().multicast_vlan_of(group);
}

}  // namespace

const RouterRecord* ProxyReporter::record(const EntryKey& key) const {
  const EntryTable::Id id = entries_.find(key);
  return id != EntryTable::kNone ? &entries_[id].record : nullptr;
}

// Routers ignore an any-source join of an SSM group, and it would hide the sources that others have named.
SourceFilter ProxyReporter::learned_filter(const Segment& segment, const EntryKey& key) const {
  const RouterRecord* learned = record(key);
  if (learned == nullptr) return {};
  if (segment.settings().is_ssm(key.group))
    return learned->is_exclude_mode() ? SourceFilter() : learned->requested_filter();
  // A record that has overflowed admits every source. That is not reported in the standard SSM range either, since the
  // neighbours' ssm-range need not be ours.
  return GroupPrefix::ssm(key.segment.family).contains(key.group) ? learned->requested_filter() : learned->filter();
}

const SourceFilter& ProxyReporter::static_filter(const Segment& segment, const EntryKey& key) const {
  const SourceFilter& fixed = statics_.filter(key);
  return fixed.exclude && segment.settings().is_ssm(key.group) ? statics_.filter({}) : fixed;
}

UpstreamUpdates ProxyReporter::report_group(const Segment& segment, const IpAddress& group) const {
  if (!is_reported_upstream(segment, group)) return {};
  std::map<PortId, SourceFilter> filters;
  for (const PortId port : segment.members()) {
    const EntryKey key{segment.id(), port, group};
    SourceFilter filter = segment.settings().is_proxy_for(group) ? learned_filter(segment, key) : SourceFilter();
    if (const SourceFilter& fixed = static_filter(segment, key); fixed.listens()) filter = merge(filter, fixed);
    if (filter.listens()) filters.emplace(port, std::move(filter));
  }
  UpstreamUpdates updates;
  for (const PortId router : segment.upstream().ports()) {
    SourceFilter others;
    for (const auto& [port, filter] : filters) {
      if (port != router) others = merge(others, filter);
    }
    updates.push_back({router, group, UpstreamUpdate::Filter{std::move(others)}});
  }
  return updates;
}

UpstreamUpdates ProxyReporter::report_change(const Segment& segment, const Entry& entry,
                                             const FilterChange& change) const {
  const IpAddress& group = entry.key.group;
  if (!is_reported_upstream(segment, group)) return {};
  const bool is_ssm = segment.settings().is_ssm(group);
  if (change.changes_mode() || entry.record.overflowed() || segment.upstream().holds_withdrawals() ||
      (change.exclude && is_ssm))
    return report_group(segment, group);

  // Only the sources that the change names are looked at, so its cost does not grow with the filter.
  std::vector<PortSet> wanted_by(change.toggled.size());
  for (const PortId port : segment.members()) {
    const EntryKey key{segment.id(), port, group};
    const RouterRecord* learned = record(key);
    const SourceFilter& fixed = static_filter(segment, key);
    if (learned != nullptr && is_ssm && learned->is_exclude_mode()) learned = nullptr;
    if (learned == nullptr && !fixed.listens()) continue;
    auto ports = wanted_by.begin();
    for (const IpAddress& source : change.toggled) {
      const bool is_learned = learned != nullptr && (is_ssm ? learned->requests(source) : learned->admits(source));
      (ports++)->set(port, is_learned || fixed.admits(source));
    }
  }
  UpstreamUpdates updates;
  for (const PortId router : segment.upstream().ports() - PortSet::of(entry.key.port)) {
    UpstreamUpdate::Sources sources;
    auto ports = wanted_by.begin();
    for (const IpAddress& source : change.toggled)
      ((*ports++ - PortSet::of(router)).empty() ? sources.refused : sources.admitted).push_back(source);
    updates.push_back({router, group, std::move(sources)});
  }
  return updates;
}

UpstreamUpdates ProxyReporter::report_current_state(const Segment& segment, const Entry& entry) const {
  const IpAddress& group = entry.key.group;
  if (segment.settings().is_proxy_for(group)) return report_group(segment, group);
  const PortSet routers = segment.upstream().awaiting_current_state() - PortSet::of(entry.key.port);
  if (routers.empty() || !is_reported_upstream(segment, group)) return {};
  // This Report is for one port only, so it must not block a source that another port wants.
  SourceFilter filter = learned_filter(segment, entry.key);
  if (filter.exclude) filter.sources.clear();
  UpstreamUpdates updates;
  for (const PortId router : routers)
    updates.push_back({router, group, UpstreamUpdate::MissedJoin{filter, entries_.end()}});
  return updates;
}

}  // namespace mldsnoop
