#include "controlplane/snooping/admission.h"

namespace mldsnoop {
namespace {

// Measured rates change, so a port's are worked out again at its next join after this long.
constexpr Duration kRatesLifetime = 1s;

}  // namespace

uint64_t Admission::rate_of(const EntryKey& key, const SourceFilter& filter) const {
  const Segment* segment = segments_.find(key.segment);
  if (segment == nullptr || !segment->limits_bandwidth(key.port)) return 0;
  return rates_.of(segment->settings().multicast_vlan_of(key.group).value_or(key.segment.vlan), key.group, filter,
                   key.port);
}

uint64_t Admission::added_rate(const EntryKey& key, const SourceFilter& learned) const {
  const SourceFilter& fixed = statics_.filter(key);
  if (!fixed.listens()) return rate_of(key, learned);
  const uint64_t both = rate_of(key, merge(learned, fixed));
  return both - std::min(both, rate_of(key, fixed));
}

void Admission::refresh_rates(PortId port) {
  PortUsage& usage = usage_[port];
  if (context_.now < usage.rates_good_until) return;
  usage.rates_good_until = context_.now + kRatesLifetime;
  for (auto& [vlan, in_vlan] : usage.by_vlan) {
    in_vlan.bandwidth = 0;
    for (auto& [id, rate] : in_vlan.rates)
      in_vlan.bandwidth += rate = added_rate(entries_[id].key, entries_[id].record.filter());
  }
  for (const auto& [key, filter] : statics_.all()) {
    if (const uint64_t rate = key.port == port ? rate_of(key, filter) : 0; rate != 0)
      usage.by_vlan[key.segment.vlan].bandwidth += rate;
  }
  usage.bandwidth = 0;
  for (const auto& [vlan, in_vlan] : usage.by_vlan) usage.bandwidth += in_vlan.bandwidth;
}

void Admission::forget_rates() {
  for (PortUsage& usage : usage_) usage.rates_good_until = kStopped;
}

std::optional<Refusal> Admission::check(const EntryKey& key, Id id, const SourceFilter& wanted, size_t port_records) {
  using enum Refusal::Limit;
  const Segment& segment = *segments_.find(key.segment);
  const PortSettings& port = context_.ports[key.port];
  const GroupLimits& vlan = segment.settings().limits;
  const LimitScope whole_port{key.port, kNoVlan};
  const LimitScope port_in_vlan{key.port, key.segment.vlan};
  if (segment.limits_bandwidth(key.port)) refresh_rates(key.port);
  const PortUsage& usage = usage_[key.port];
  static const VlanUsage kUnused;
  const auto found = usage.by_vlan.find(key.segment.vlan);
  const VlanUsage& in_vlan = found != usage.by_vlan.end() ? found->second : kUnused;

  if (id == EntryTable::kNone) {
    if (vlan.max_groups && in_vlan.rates.size() >= *vlan.max_groups) return Refusal{max_groups, port_in_vlan};
    if (port.max_groups && port_records >= *port.max_groups) return Refusal{max_groups, whole_port};
  }
  const uint64_t has = in_vlan.rates.contains(id) ? in_vlan.rates.at(id) : 0;
  const uint64_t needs = added_rate(key, wanted);
  if (needs <= has) return std::nullopt;
  const auto exceeds = [&](uint64_t used, std::optional<uint64_t> most) { return most && used + needs - has > *most; };
  if (exceeds(in_vlan.bandwidth, vlan.max_bandwidth)) return Refusal{max_bandwidth, port_in_vlan};
  if (exceeds(usage.bandwidth, port.max_bandwidth)) return Refusal{max_bandwidth, whole_port};
  return std::nullopt;
}

void Admission::follow(Id id) {
  const Entry& entry = entries_[id];
  const auto [segment_id, port, group] = entry.key;
  const Segment* segment = segments_.find(segment_id);
  const bool counts = !entry.record.empty() && segment != nullptr && segment->limits_joins(port);
  PortUsage& usage = usage_[port];
  VlanUsage& in_vlan = usage.by_vlan[segment_id.vlan];
  const auto [known, is_new] = in_vlan.rates.try_emplace(id, 0);
  const uint64_t before = known->second;
  const uint64_t after = counts && segment->limits_bandwidth(port) ? added_rate(entry.key, entry.record.filter()) : 0;
  MLDSNOOP_ASSERT(before <= in_vlan.bandwidth && in_vlan.bandwidth <= usage.bandwidth);
  known->second = after;
  in_vlan.bandwidth += after - before;
  usage.bandwidth += after - before;
  if (after < before || (!counts && !is_new)) freed_.insert({{port, segment_id.vlan}, {port, kNoVlan}});
  if (!counts) in_vlan.rates.erase(known);
  if (in_vlan.rates.empty() && in_vlan.bandwidth == 0) usage.by_vlan.erase(segment_id.vlan);
}

std::vector<Admission::Id> Admission::records_in(LimitScope scope, size_t most) const {
  std::vector<Id> ids;
  const auto& by_vlan = usage_[scope.port].by_vlan;
  if (!by_vlan.contains(scope.vlan)) return ids;
  for (const auto& [id, rate] : by_vlan.at(scope.vlan).rates) {
    if (ids.size() == most) break;
    ids.push_back(id);
  }
  return ids;
}

}  // namespace mldsnoop
