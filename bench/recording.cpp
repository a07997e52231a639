#include "bench/recording.h"

#include "common/errors.h"
#include "common/wire/inspect.h"
#include "controlplane/config/values.h"
#include "controlplane/engine/virtual_switch.h"

namespace mldsnoop {

void Recording::add(Bytes frame, std::optional<PortId> given_port) {
  if (frame.size() < wire::kEthernetSize || frame.size() > kLongestFrame) {
    ++skipped_;
    return;
  }
  if (bytes_.size() + frame.size() > UINT32_MAX)
    throw Failure("the capture is over the limit of 4 GiB; cut it with editcap");
  if (!first_other_ && wire::inspect(wire::ip_packet(frame), true).what != wire::Inspection::Class::membership)
    first_other_ = frames_.size();
  if (const VlanId vlan = wire::read_tag(frame).value_or(0) & wire::kVlanIdMask; vlan != kNoVlan && vlan <= kMaxVlan)
    vlans_.set(vlan);
  const PortId port =
      given_port ? *given_port
                 : ports_.try_emplace(load<MacAddress>(&frame[wire::kMacSize]), ports_.size() % kMostSenderPorts)
                       .first->second;
  sender_ports_ = std::max<PortId>(sender_ports_, port + 1);
  frames_.push_back({static_cast<uint32_t>(bytes_.size()), static_cast<uint16_t>(frame.size()), port});
  append(bytes_, frame);
}

Config Recording::config(const std::vector<std::string>& assignments) const {
  Config config =
      ConfigSources{{},
                    {},
                    {"igmp=on", "fast-leave=immediate", "max-entries=8000000", "mtu=9000", "query-rate-limit=100000000",
                     "report-rate-limit=100000000", "tagged=" + values::VlanList::write(vlans_)}}
          .load();
  for (PortId port = 0; port < sender_ports() + 2; ++port) config.add_port("p" + std::to_string(port));
  ConfigSources{{}, {}, assignments}.assign_to(config);
  return config;
}

Time benchmark_time(const Settings& settings) {
  return Time(settings.every_vlan.ipv6.timers.query_response_interval + 1s);
}

Expectation Expectation::of(const Recording& recording, const Config& config) {
  PortSet egress;
  VirtualSwitch reference(config, [&](PortId port, Bytes frame) {
    if (load<MacAddress>(&frame[wire::kMacSize]) != VirtualSwitch::kMac) egress.set(port);
    return true;
  });
  reference.run_until(benchmark_time(reference.engine().settings()));
  for (const auto part : {recording.prologue(), recording.loop(), recording.loop()}) {
    for (const Recording::Frame& frame : part) reference.receive(frame.port, recording.bytes(frame));
  }

  const Journal& journal = reference.engine().bridge().journal();
  Journal::Cursor cursor = journal.end();
  std::map<IpAddress, PortSet> changing;  // by group; router ports are under :: or 0.0.0.0
  std::vector<PortSet> seen;
  const Counts before = reference.engine().total_counts();
  for (const Recording::Frame& frame : recording.loop()) {
    egress = {};
    reference.receive(frame.port, recording.bytes(frame));
    seen.push_back(egress);
    while (const Notice* notice = journal.next(cursor)) {
      if (notice->port != kNoPort) changing[notice->group].set(notice->port);
    }
  }
  Counts counts = reference.engine().total_counts();
  counts -= before;

  Expectation expected{
      .kinds = {}, .kind_of_frame = {}, .valid_messages = counts.valid(), .invalid_messages = counts.invalid()};
  std::map<std::pair<uint64_t, uint64_t>, uint32_t> numbers;
  for (size_t i = 0; i < seen.size(); ++i) {
    const wire::IpPacket packet = wire::ip_packet(recording.bytes(recording.loop()[i]));
    const auto group = packet.has_addresses() ? changing.find(packet.destination()) : changing.end();
    const PortSet either = (group != changing.end() ? group->second : PortSet()) | changing[kMld.unspecified] |
                           changing[kIgmp.unspecified];
    const Egress kind{seen[i] - either, seen[i] | either};
    const auto [number, is_new] = numbers.try_emplace({kind.must.bits(), kind.may.bits()}, expected.kinds.size());
    if (is_new) expected.kinds.push_back(kind);
    expected.kind_of_frame.push_back(number->second);
    expected.copies_required += kind.must.size();
  }
  return expected;
}

}  // namespace mldsnoop
