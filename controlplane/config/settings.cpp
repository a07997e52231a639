#include "controlplane/config/settings.h"

namespace mldsnoop {

SourceSet SegmentSettings::mapped_sources(const IpAddress& group) const {
  std::vector<IpAddress> sources;
  for (const SsmMapping& each : ssm_map) {
    if (each.groups.contains(group)) sources.push_back(each.source);
  }
  return SourceSet::of(std::move(sources));
}

SegmentSettings VlanSettings::of(Family family) const {
  SegmentSettings settings = family == Family::ipv4 ? ipv4 : ipv6;
  std::erase_if(settings.ssm_map, [&](const SsmMapping& each) { return each.groups.family() != family; });
  std::erase_if(settings.flood_groups, [&](const GroupPrefix& each) { return each.family() != family; });
  if (family == Family::ipv6) return settings;
  Timers& timers = settings.timers;
  timers.last_listener_query_interval = std::max(timers.last_listener_query_interval, kIgmpTick);
  timers.query_response_interval =
      settings.version == 1 ? kIgmp1ResponseTime : std::max(timers.query_response_interval, kIgmpTick);
  return settings;
}

}  // namespace mldsnoop
