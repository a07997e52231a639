#include "controlplane/snooping/proxy_reporter.h"

namespace mldsnoop {
namespace {

// To report ff02::16 or 224.0.0.22 is to claim to be a router.
bool is_reported_upstream(const Segment& segment, const IpAddress& group) {
  return !segment.upstream().ports().empty() && group != segment.dialect().report_routers;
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
  // Nor may an overflow make one up: the neighbours' ssm-range need not be ours.
  return GroupPrefix::ssm(key.segment.family).contains(key.group) ? learned->requested_filter() : learned->filter();
}

const SourceFilter& ProxyReporter::static_filter(const Segment& segment, const EntryKey& key) const {
  const SourceFilter& fixed = statics_.filter(key);
  return fixed.exclude && segment.settings().is_ssm(key.group) ? statics_.filter({}) : fixed;
}

void ProxyReporter::speak_for(SegmentId id, const IpAddress& group) {
  Segment* segment = segments_.find(id);
  if (segment == nullptr || !is_reported_upstream(*segment, group)) return;
  std::map<PortId, SourceFilter> filters;
  for (const PortId port : segment->members()) {
    const EntryKey key{id, port, group};
    SourceFilter filter = segment->settings().is_proxy_for(group) ? learned_filter(*segment, key) : SourceFilter();
    if (const SourceFilter& fixed = static_filter(*segment, key); fixed.listens()) filter = merge(filter, fixed);
    if (filter.listens()) filters.emplace(port, std::move(filter));
  }
  for (const PortId router : segment->upstream().ports()) {
    SourceFilter others;
    for (const auto& [port, filter] : filters) {
      if (port != router) others = merge(others, filter);
    }
    segment->upstream().proxy(router, group, others, now_);
  }
  segment->reschedule();
}

void ProxyReporter::follow_as_proxy(Segment& segment, const Entry& entry, const FilterChange& change) {
  const IpAddress& group = entry.key.group;
  if (!is_reported_upstream(segment, group)) return;
  UpstreamListeners& upstream = segment.upstream();
  if (change.changes_mode() || entry.record.overflowed() || upstream.holds_withdrawals() ||
      (change.exclude && segment.settings().is_ssm(group))) {
    speak_for(segment.id(), group);
    return;
  }

  const bool is_ssm = segment.settings().is_ssm(group);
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
  for (const PortId router : upstream.ports() - PortSet::of(entry.key.port)) {
    SourceSet admitted;
    SourceSet refused;
    auto ports = wanted_by.begin();
    for (const IpAddress& source : change.toggled)
      ((*ports++ - PortSet::of(router)).empty() ? refused : admitted).push_back(source);
    upstream.proxy(router, group, admitted, refused, now_);
  }
  segment.reschedule();
}

void ProxyReporter::review(const Entry& entry) {
  Segment& segment = *segments_.find(entry.key.segment);
  if (segment.settings().is_proxy_for(entry.key.group)) {
    speak_for(segment.id(), entry.key.group);
    return;
  }
  const PortSet routers = segment.upstream().awaiting_current_state() - PortSet::of(entry.key.port);
  if (routers.empty() || !is_reported_upstream(segment, entry.key.group)) return;
  // It blocks no source, as it speaks for one port only.
  SourceFilter filter = learned_filter(segment, entry.key);
  if (filter.exclude) filter.sources.clear();
  for (const PortId router : routers) segment.upstream().brief(router, entry.key.group, filter, entries_.end(), now_);
  segment.reschedule();
}

}  // namespace mldsnoop
