#include "controlplane/replay/host_timeline.h"

#include <fmt/core.h>

#include "common/text.h"
#include "common/wire/build.h"
#include "common/wire/inspect.h"

namespace mldsnoop {
namespace {

// These bound the memory whatever the capture's size. Beyond them a join may be reported twice.
constexpr size_t kMostRecords = 65536;
constexpr size_t kMostSources = 128;
// A host's retransmissions of a state change (RFC 9777 section 6.1) come within this time.
constexpr Duration kRepeatTime = 15s;

std::string sources_text(const SourceFilter& filter) {
  if (filter.sources.empty()) return "for any source";
  return (filter.exclude ? "for any source but " : "for ") + filter.sources.summary();
}

SourceFilter after(const SourceFilter& before, RecordType type, const SourceSet& listed) {
  if (is_exclude(type)) return {true, listed};
  if (type == RecordType::to_in) return {false, listed};
  const bool adds_to_list = (type == RecordType::block) == before.exclude;
  return {before.exclude, adds_to_list ? before.sources + listed : before.sources - listed};
}

}  // namespace

void HostTimeline::emit(const Sender& sender, std::string_view kind, std::optional<IpAddress> group,
                        const std::string& what, bool is_ignored) const {
  sink_({sender.time, kind, sender.vlan, sender.address.family(), sender.port, sender.address, group,
         sender.name() + " " + what, is_ignored});
}

bool HostTimeline::take(Time time, const Segment& segment, PortId port, Bytes frame) {
  using Class = wire::Inspection::Class;
  const wire::IpPacket packet = wire::ip_packet(frame);
  const unsigned newest = protocol_of(packet.family).newest_version;
  const wire::Inspection found = wire::inspect(packet, segment.settings().require_router_alert);
  if (found.what != Class::membership && found.what != Class::invalid) return false;
  const Sender sender{
      time, segment.id().vlan, port, packet.source(), load<MacAddress>(&frame[wire::kMacSize]), segment.settings()};
  if (found.what == Class::invalid) {
    emit(sender, "invalid", {}, fmt::format("sent an invalid message: {}", info(found.fault).help));
  } else if (found.kind == EventKind::query) {
    take_query(sender, wire::read_query(found.message));
  } else if (found.kind == EventKind::report) {
    wire::for_each_record(found.message, [&](const ReportRecord& record) { take_record(sender, record, newest); });
  } else if (found.kind == EventKind::leave && wire::solicits_query(found.message)) {
    emit(sender, "solicitation", {}, "asked for a General Query, with an IGMPv2 Leave for 0.0.0.0");
  } else {
    take_record(
        sender,
        {found.kind == EventKind::leave ? RecordType::to_in : RecordType::is_ex, wire::read_group(found.message), {}},
        found.kind == EventKind::igmp1_report ? 1 : newest - 1);
  }
  return true;
}

void HostTimeline::take_query(const Sender& sender, const Query& query) {
  if (query.is_general()) {
    emit(sender, "query", {},
         fmt::format("sent an {} General Query", protocol_of(query.group).version_name(query.version)));
    return;
  }
  SourceSet sources;
  sources.assign(query.sources);
  emit(sender, "query", query.group,
       fmt::format("asked who still wants {}{}", query.group.text(),
                   sources.empty() ? "" : " from " + sources.summary()));
}

void HostTimeline::take_record(const Sender& sender, const ReportRecord& record, unsigned version) {
  if (!is_known(record.type) || !record.group.is_reportable()) return;
  if (memberships_.size() >= kMostRecords) forget_oldest(sender.time);
  const Key anonymous{sender.vlan, record.group, {}, sender.mac};
  const Key key = sender.address.is_unspecified() ? anonymous : Key{sender.vlan, record.group, sender.address, {}};
  if (auto earlier = memberships_.extract(anonymous)) memberships_.try_emplace(key, std::move(earlier.mapped()));
  const auto [known, is_new] = memberships_.try_emplace(key);
  Membership& membership = known->second;

  SourceSet listed;
  listed.assign(record.sources.first(kMostSources));
  SourceFilter filter = after(membership.filter, record.type, listed);
  if (filter.sources.size() > kMostSources) filter = membership.filter;
  const bool was_listening = membership.filter.listens();
  const bool is_repeat = !is_new && sender.time - membership.heard <= kRepeatTime;
  const ProtocolTraits& protocol = protocol_of(record.group);
  const bool is_older = version < protocol.newest_version;
  const char* message = record.group.is_ipv4() && record.type == RecordType::to_in ? " Leave" : "";
  const std::string group =
      record.group.text() + (is_older ? fmt::format(" ({}{})", protocol.version_name(version), message) : "");
  const std::string_view ignored = filter.listens() ? why_ignored(sender, record, is_older) : "";
  if (filter.listens() && (!was_listening || ignored.empty() == membership.is_ignored)) {
    const bool is_answer = !is_older && (record.type == RecordType::is_in || record.type == RecordType::is_ex);
    emit(sender, "join", record.group,
         fmt::format("{} {} {}{}{}", is_answer ? "had joined" : "joined", group, sources_text(filter),
                     ignored.empty() ? "" : ", which is ignored: ", ignored),
         !ignored.empty());
  } else if (filter.listens() && filter != membership.filter) {
    emit(sender, "change", record.group, fmt::format("now wants {} {}", group, sources_text(filter)));
  } else if (!filter.listens() && (was_listening || !is_repeat)) {
    const bool names_sources = record.type == RecordType::block && !was_listening && !listed.empty();
    emit(sender, "leave", record.group,
         fmt::format("left {}{}", group, names_sources ? " for " + listed.summary() : ""));
  }
  membership = {std::move(filter), sender.time, sender.port, !ignored.empty()};
}

std::string_view HostTimeline::why_ignored(const Sender& sender, const ReportRecord& record, bool is_older) const {
  const SegmentSettings& settings = sender.settings;
  if (!settings.snooping) return "";
  if (is_older && !settings.v1_compatibility) return "v1-compatibility is off";
  if (is_exclude(record.type) && settings.is_ssm(record.group) && !(is_older && settings.is_mapped(record.group)))
    return "the group is source-specific";
  const bool asks_for_data = is_exclude(record.type) || (record.type != RecordType::block && !record.sources.empty());
  const bool is_recorded = records_.find({{sender.vlan, record.group.family()}, sender.port, record.group}) != nullptr;
  return asks_for_data && !is_recorded ? "a limit or an access list refuses it" : "";
}

bool HostTimeline::end_memberships(VlanId vlan, const IpAddress& group, PortId port) {
  bool has_ended_any = false;
  for (auto each = memberships_.lower_bound({vlan, group, {}, {}});
       each != memberships_.end() && each->first.vlan == vlan && each->first.group == group; ++each) {
    Membership& membership = each->second;
    if (membership.port == port && !membership.is_ignored)
      has_ended_any |= std::exchange(membership.filter, {}).listens();
  }
  return has_ended_any;
}

void HostTimeline::forget_oldest(Time now) {
  std::erase_if(memberships_, [&](const auto& each) { return now - each.second.heard > 10min; });
  while (memberships_.size() > kMostRecords * 3 / 4) memberships_.erase(memberships_.begin());
}

}  // namespace mldsnoop
