#include "tests/simulation/heard_reports.h"

namespace mldsnoop::simulation {

bool records_every_join(const Appliance& appliance, PortId port, SegmentId segment) {
  constexpr unsigned kEnoughEntries = 1000;
  const SwitchView& view = appliance.view();
  const Segment* snooping = view.segment(segment);
  if (snooping == nullptr || !view.forwarding() || !snooping->up().contains(port)) return false;
  const SegmentSettings& of_segment = snooping->settings();
  const PortSettings& of_port = view.settings().ports[port];
  return of_segment.snooping && of_segment.v1_compatibility && !of_segment.is_ssm(group_address(segment.family, 0)) &&
         view.settings().appliance.max_entries >= kEnoughEntries && of_port.max_sources >= kSources &&
         !of_port.max_groups && of_port.allow_groups.empty() && of_port.deny_groups.empty() &&
         !of_port.loop_protection && !of_port.max_bandwidth;
}

SegmentId HeardReports::segment_of(const Appliance& appliance, PortId port, const Packet& packet) {
  const std::vector<PortSettings>& ports = appliance.view().settings().ports;
  return {packet.tag != kNoVlan || port >= ports.size() ? packet.tag : ports[port].untagged_vlan(), packet.family};
}

bool HeardReports::still_holds(const Asked& asked, const Appliance& appliance, PortId port) const {
  return asked.first != kNever && asked.first > appliance.disturbed_at(port) &&
         network_.now() < asked.last + network_.shortest_timers.listening_interval();
}

void HeardReports::note_received(const Appliance& appliance, PortId port, const Packet& packet) {
  if (packet.is_query()) return note_query(appliance, port, packet);
  const SegmentId segment = segment_of(appliance, port, packet);
  const bool is_recorded = segment.vlan != kNoVlan && records_every_join(appliance, port, segment);
  Groups& groups = asked_[{&appliance, port, segment}];
  packet.for_each_record([&](RecordType type, unsigned group, Sources listed) {
    // RFC 4604 section 2.2.1: a join of an SSM group must name its source.
    if (is_exclude(type) && group >= kAnySourceGroups) return;
    const Sources wanted = type == RecordType::block ? 0 : Filter{is_exclude(type), listed}.admitted();
    const bool only_adds = type == RecordType::is_in || type == RecordType::allow;
    const Sources doubted = type == RecordType::block ? listed : only_adds ? 0 : kEverySource & ~wanted;
    for (const unsigned source : PortSet(doubted)) groups[group][source] = {};
    for (const unsigned source : PortSet(is_recorded ? wanted : 0)) {
      Asked& asked = groups[group][source];
      asked = {still_holds(asked, appliance, port) ? asked.first : network_.now(), network_.now()};
    }
  });
}

void HeardReports::note_query(const Appliance& appliance, PortId port, const Packet& packet) {
  if (const auto group = group_number(wire::read_group(packet.message)))
    asked_[{&appliance, port, segment_of(appliance, port, packet)}][*group] = {};
}

Time HeardReports::asked_since(const Appliance& appliance, PortId port, const StreamId& stream) const {
  const auto found = asked_.find({&appliance, port, stream.segment});
  if (found == asked_.end()) return kNever;
  const Asked& asked = found->second[stream.group][stream.source];
  return still_holds(asked, appliance, port) ? asked.first : kNever;
}

}  // namespace mldsnoop::simulation
