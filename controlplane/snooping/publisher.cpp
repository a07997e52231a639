#include "controlplane/snooping/publisher.h"

namespace mldsnoop {

SourceFilter Publisher::static_filter(const EntryKey& key) const {
  const auto found = statics_.find(key);
  return found != statics_.end() ? found->second : SourceFilter();
}

void Publisher::publish(const Entry& entry, const SourceFilter& before, const SourceFilter& after, Cause cause) {
  const EntryKey& key = entry.key;
  if (const auto fixed = statics_.find(key); fixed == statics_.end()) {
    context_.tables.groups.update(key.vlan, key.group, key.port, before, after);
  } else {
    context_.tables.groups.update(key.vlan, key.group, key.port, merge(before, fixed->second),
                                  merge(after, fixed->second));
  }
  note_change(entry, before, after, cause);
  proxy(key.vlan, key.group);
}

// A join or a change of mode starts from an empty list, and the sources follow. So a reader can mirror the table.
void Publisher::note_change(const Entry& entry, const SourceFilter& before, const SourceFilter& after, Cause cause) {
  const auto note = [&](NoticeKind kind, Cause why, const Ipv6Address& address) {
    context_.note({kind, why, entry.key.port, entry.key.vlan, 0, entry.key.group, address});
  };
  if (!after.listens()) {
    context_.count(entry.key.port, Counter::leaves);
    note(NoticeKind::leave, cause, entry.last_reporter);
    return;
  }
  const bool starts_afresh = !before.listens() || before.exclude != after.exclude;
  if (!before.listens()) context_.count(entry.key.port, Counter::joins);
  if (starts_afresh) {
    note(before.listens() ? NoticeKind::filter_mode : NoticeKind::join, after.exclude ? Cause::exclude : Cause::include,
         entry.last_reporter);
  }
  for (const Ipv6Address& source : starts_afresh ? after.sources : before.sources ^ after.sources) {
    const bool admitted = after.admits(source);
    note(admitted ? NoticeKind::source_join : NoticeKind::source_leave, admitted ? Cause::none : cause, source);
  }
}

void Publisher::configure() {
  Statics wanted;
  for (const PortId port : PortSet::first(context_.ports.size())) {
    const PortSettings& settings = context_.ports[port].settings;
    for (const StaticGroup& each : settings.static_groups) {
      SourceFilter& filter = wanted[{each.vlan.value_or(settings.untagged_vlan()), port, each.group}];
      filter = merge(filter, each.source ? SourceFilter{false, {*each.source}} : SourceFilter::any_source());
    }
  }
  // Afterwards it holds every key, old or new, with its old filter.
  Statics old = std::exchange(statics_, std::move(wanted));
  for (const auto& entry : statics_) old.try_emplace(entry.first);
  for (const auto& [key, before] : old) {
    const SourceFilter after = static_filter(key);
    if (before == after) continue;
    SourceFilter learned;
    if (const EntryTable::Id id = entries_.find(key); id != EntryTable::kNone)
      entries_[id].record.write_filter(learned);
    context_.tables.groups.update(key.vlan, key.group, key.port, merge(before, learned), merge(after, learned));
    proxy(key.vlan, key.group);
  }
}

SourceFilter Publisher::reportable_filter(const Vlan& vlan, const EntryKey& key) const {
  SourceFilter learned;
  SourceFilter fixed = static_filter(key);
  // Routers ignore an any-source join of an SSM group, and it would hide the sources that others have named.
  const bool is_ssm = vlan.settings().is_ssm(key.group);
  if (const EntryTable::Id id = entries_.find(key); id != EntryTable::kNone && is_ssm) {
    entries_[id].record.write_requested_filter(learned);
  } else if (id != EntryTable::kNone) {
    entries_[id].record.write_filter(learned);
  }
  if (is_ssm && learned.exclude) learned = {};
  if (is_ssm && fixed.exclude) fixed = {};
  return fixed.listens() ? merge(learned, fixed) : learned;
}

// RFC 4605 section 4.1.
void Publisher::proxy(VlanId id, const Ipv6Address& group) {
  Vlan* vlan = vlans_[id].get();
  if (vlan == nullptr || !vlan->settings().proxy_reporting || vlan->upstream().ports().empty()) return;
  Upstream& upstream = vlan->upstream();
  SourceFilter hosts;
  std::map<PortId, SourceFilter> routers;
  for (const PortId port : vlan->members()) {
    SourceFilter filter = reportable_filter(*vlan, {id, port, group});
    if (!filter.listens()) continue;
    if (upstream.ports().contains(port)) {
      routers.emplace(port, std::move(filter));
    } else {
      hosts = merge(hosts, filter);
    }
  }
  for (const PortId router : upstream.ports()) {
    SourceFilter others = hosts;
    for (const auto& [port, filter] : routers) {
      if (port != router) others = merge(others, filter);
    }
    upstream.proxy(router, group, others, context_.now);
  }
  vlan->reschedule();
}

}  // namespace mldsnoop
