#include "controlplane/snooping/subscribers.h"

#include <algorithm>

namespace mldsnoop {

// Empty while some listener may be unknown, which has the group sent as multicast (RFC 6085).
std::vector<Subscription::Host> Subscribers::unicast_hosts(const Entry& entry) const {
  if (!entry.hosts || !entry.hosts->is_complete(context_.now) || entry.record.overflowed()) return {};
  std::vector<Subscription::Host> hosts;
  for (const HostTracker::Host& host : entry.hosts->hosts()) {
    // Several IP addresses behind one MAC address need only one copy.
    const auto same =
        std::find_if(hosts.begin(), hosts.end(), [&](const auto& each) { return each.mac == host.name.mac; });
    if (same != hosts.end()) {
      same->filter = merge(same->filter, host.record.filter());
    } else if (hosts.size() == kMostUnicastCopies || !host.name.mac.is_station()) {
      return {};
    } else {
      hosts.push_back({host.name.mac, host.record.filter()});
    }
  }
  return hosts;
}

std::optional<Subscribers::Published> Subscribers::wanted(const EntryKey& key) const {
  const Segment* segment = segments_.find(key.segment);
  if (segment == nullptr || !segment->settings().snooping) return std::nullopt;
  const std::optional<VlanId> from = segment->settings().multicast_vlan_of(key.group);
  // A switch reports in its own name for hosts behind it, and would keep a copy that went to its own MAC address.
  const PortSet switches = segment->peers() | segment->router_ports().with_switches();
  const bool to_unicast = context_.ports[key.port].to_unicast && !switches.contains(key.port);
  if (!from && !to_unicast) return std::nullopt;

  const EntryTable::Id id = entries_.find(key);
  const Entry* entry = id != EntryTable::kNone ? &entries_[id] : nullptr;
  const SourceFilter& fixed = statics_.filter(key);
  Subscription subscription{entry != nullptr ? merge(entry->record.filter(), fixed) : fixed, {}};
  // A static group's listeners are unknown.
  if (to_unicast && entry != nullptr && !fixed.listens()) subscription.hosts = unicast_hosts(*entry);
  if (!subscription.filter.listens() || (!from && subscription.hosts.empty())) return std::nullopt;
  return Published{from.value_or(key.segment.vlan), std::move(subscription),
                   from ? ProxyReporter(entries_, statics_).reportable_filter(*segment, key) : SourceFilter()};
}

void Subscribers::follow(const EntryKey& key) {
  std::optional<Published> after = wanted(key);
  const auto found = published_.find(key);
  const Published* before = found != published_.end() ? &found->second : nullptr;
  if (before != nullptr ? after == *before : !after) return;

  const auto group_in = [&](VlanId vlan) { return GroupKey{{vlan, key.segment.family}, key.group}; };
  const bool stays = before != nullptr && after && before->from == after->from;
  if (before != nullptr && !stays) {
    table_.erase(before->from, key.group, key.segment.vlan, key.port);
    change_reported(group_in(before->from), before->reported, {});
  }
  if (!after) {
    published_.erase(found);
    return;
  }
  table_.set(after->from, key.group, key.segment.vlan, key.port, after->subscription);
  change_reported(group_in(after->from), stays ? before->reported : SourceFilter(), after->reported);
  published_.insert_or_assign(key, std::move(*after));
}

void Subscribers::change_reported(const GroupKey& key, const SourceFilter& before, const SourceFilter& after) {
  if (before == after) return;
  MergedFilter& merged = reported_[key];
  const SourceFilter was = merged.get();
  merged.remove(before);
  merged.add(after);
  const SourceFilter is = merged.get();
  if (merged.empty()) reported_.erase(key);
  Segment* segment = segments_.find(key.first);
  if (segment != nullptr && is != was) segment->listen(UpstreamListeners::kSubscribersSocket, key.second, is);
}

void Subscribers::join_groups_in(SegmentId multicast_segment) {
  Segment& segment = *segments_.find(multicast_segment);
  for (auto each = reported_.lower_bound({multicast_segment, {}});
       each != reported_.end() && each->first.first == multicast_segment; ++each)
    segment.listen(UpstreamListeners::kSubscribersSocket, each->first.second, each->second.get());
}

}  // namespace mldsnoop
