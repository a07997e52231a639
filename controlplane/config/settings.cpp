#include "controlplane/config/settings.h"

namespace mldsnoop {

SourceSet SegmentSettings::mapped_sources(const IpAddress& group) const {
  std::vector<IpAddress> sources;
  for (const SsmMapping& each : ssm_map) {
    if (each.groups.contains(group)) sources.push_back(each.source);
  }
  return SourceSet::of(std::move(sources));
}

std::optional<VlanId> SegmentSettings::multicast_vlan_of(const IpAddress& group) const {
  const MulticastVlan* best = nullptr;
  for (const MulticastVlan& each : multicast_vlans) {
    if (each.groups.contains(group) && (best == nullptr || each.groups.length() > best->groups.length())) best = &each;
  }
  return best != nullptr ? std::optional(best->vlan) : std::nullopt;
}

SegmentSettings VlanSettings::of(Family family) const {
  SegmentSettings settings = family == Family::ipv4 ? ipv4 : ipv6;
  std::erase_if(settings.ssm_map, [&](const SsmMapping& each) { return each.groups.family() != family; });
  std::erase_if(settings.flood_groups, [&](const GroupPrefix& each) { return each.family() != family; });
  std::erase_if(settings.multicast_vlans, [&](const MulticastVlan& each) { return each.groups.family() != family; });
  if (family == Family::ipv6) return settings;
  Timers& timers = settings.timers;
  timers.last_listener_query_interval = std::max(timers.last_listener_query_interval, kIgmpTick);
  timers.query_response_interval =
      settings.version == 1 ? kIgmp1ResponseTime : std::max(timers.query_response_interval, kIgmpTick);
  return settings;
}

}  // namespace mldsnoop
