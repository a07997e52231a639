// The findings about ports: links that are down, loops, storms, repeated spanning-tree topology changes, and more
// traffic than a port can or need carry.
#include <fmt/core.h>

#include "controlplane/diagnosis/findings.h"
#include "controlplane/diagnosis/port_loads.h"
#include "controlplane/insight/stream_text.h"
#include "dataplane/tables/copy_rule.h"

namespace mldsnoop {
namespace {

constexpr size_t kMostStreamsListed = 8;
// Less than this, or than a tenth of the port's rate, is not worth a change of settings.
constexpr uint64_t kLeastUnaskedRate = 1'000'000;
// Spare frames are dropped only while a port is flooded, so the finding ends soon after the last.
constexpr Duration kSpareDropsMemory = 2s;

std::string bits_text(uint64_t bits_per_second) { return rate_text(static_cast<double>(bits_per_second)); }

// Whether nothing but Queries has made it a router port. A router also shows itself by PIM, DVMRP, an Advertisement,
// or a Report of the routers' group alone.
bool may_lead_to_switch(const SwitchView& view, SegmentId id, PortId port) {
  const Segment* segment = view.segment(id);
  if (segment == nullptr || view.settings().ports[port].router != RouterMode::automatic) return false;
  const auto& neighbors = segment->router_ports().neighbors(port);
  return !neighbors.empty() &&
         std::ranges::all_of(neighbors, [](const auto& each) { return each.sign == RouterSign::query; });
}

// How many of the port's other VLANs get the stream. Each has a copy of its own on the wire.
uint64_t subscriber_vlans_served(const CopyRule& rule, VlanId from, PortId port) {
  if (rule.list() == nullptr) return 0;
  uint64_t count = 0;
  for (const CopyList::Block& block : rule.list()->blocks(port)) {
    for (const CopyList::Subscriber& each : block.subscribers())
      count += each.vlan != from && rule.form(port, each) != CopyForm::none ? 1 : 0;
  }
  return count;
}

StreamStats with_copies(StreamStats stream, uint64_t copies) {
  stream.bits_per_second *= copies;
  stream.packets_per_second *= copies;
  return stream;
}

void examine_topology_changes_and_storms(Findings& findings) {
  // One change is announced for 35 s under classic spanning tree.
  constexpr Duration kOneChange = 40s;
  const Evidence& evidence = findings.view.evidence();
  for (const PortId port : findings.view.ports()) {
    const TopologyChangeHistory& history = evidence.topology_changes[port];
    if (history.changes < 3 || history.last - history.first <= kOneChange || !findings.is_recent(history.last) ||
        findings.view.settings().ports[port].ignore_topology_changes)
      continue;
    findings.add(
        "topology_changes", kNoVlan, port,
        fmt::format(
            "Spanning tree keeps announcing topology changes: {} in {}, the last from {}. Each makes switches flood. "
            "Make the flapping port an edge port, or set ignore-topology-changes = on for this one.",
            times(history.changes), seconds(history.last - history.first), history.sender.text()));
  }
  for (const ReportStormDetector& watch : evidence.storms) {
    for (const auto& seen : watch.storms()) {
      if (!findings.is_recent(seen.last)) continue;
      findings.add(
          "report_storm", seen.key.segment(), seen.key.port,
          fmt::format("{} ({}) is behind a Report storm: at least {} a second, last {} ago.", seen.key.address.text(),
                      seen.detail.mac.text(), seen.detail.at_least_per_second, seconds(findings.now - seen.last)));
    }
  }
}

void report_loop(PortId port, Findings& findings) {
  const LoopDetector::Block& block = findings.view.loop_block(port);
  findings.add("loop", block.vlan, port,
               fmt::format("The port has been blocked for {}, because {}. Remove the cable that closes the loop; {}.",
                           seconds(findings.now - block.since),
                           block.other == port ? "its own probes come back to it"
                                               : "it forms a loop with " + findings.view.port_name(block.other),
                           block.retry_at == kNever
                               ? "then run clear loops"
                               : "it is tried again in " + seconds(std::max(block.retry_at - findings.now, 0ms))));
}

// Names the sender of the port's latest storm: the MAC address with the most samples among the frames dropped.
void report_storm_sender(PortId port, Findings& findings) {
  const auto& storm_senders = findings.view.evidence().storm_senders[port];
  Time latest{};
  for (const auto& seen : storm_senders) latest = std::max(latest, seen.last);
  const auto worst = std::max_element(storm_senders.begin(), storm_senders.end(), [&](const auto& a, const auto& b) {
    return std::pair(a.last + 2s > latest, a.count) < std::pair(b.last + 2s > latest, b.count);
  });
  if (worst == storm_senders.end() || !findings.is_recent(latest)) return;
  findings.add(
      "storm", worst->detail, port,
      fmt::format(
          "{} sends most of a storm of broadcast or other flooded frames, last {} ago. storm-limit has dropped {}.",
          worst->key.text(), seconds(findings.now - latest), findings.view.counts(port)[Counter::drop_storm]));
}

}  // namespace

void examine_ports(Findings& findings) {
  for (const PortId port : findings.view.ports()) {
    const PortState state = findings.view.port_state(port);
    if (state == PortState::blocked) report_loop(port, findings);
    if (state == PortState::down || state == PortState::absent)
      findings.add("link_down", kNoVlan, port, "The link is down.");
    report_storm_sender(port, findings);
  }
  examine_topology_changes_and_storms(findings);
}

void PortLoads::Load::add(const StreamStats& stream) {
  ++streams;
  bits_per_second += stream.bits_per_second;
  packets_per_second += stream.packets_per_second;
  const auto is_smaller = [&](const StreamStats& each) {
    return std::pair(each.bits_per_second, each.bytes) < std::pair(stream.bits_per_second, stream.bytes);
  };
  largest.insert(std::ranges::find_if(largest, is_smaller), stream);
  if (largest.size() > kMostStreamsListed) largest.pop_back();
}

std::string PortLoads::Load::list() const {
  std::vector<std::string> parts;
  uint64_t rest = bits_per_second;
  for (const StreamStats& each : largest) {
    parts.push_back(fmt::format("{} from {} at {}", each.key.group.text(), each.key.source.text(),
                                bits_text(each.bits_per_second)));
    rest -= each.bits_per_second;
  }
  if (streams > largest.size())
    parts.push_back(fmt::format("and {} more at {} together", streams - largest.size(), bits_text(rest)));
  return join(parts, ", ");
}

void PortLoads::add(const StreamStats& stream, const SwitchView& view) {
  const StreamKey& key = stream.key;
  const PortSet egress = view.streams().egress(stream);
  if (egress.empty()) return;
  const Forwarding forwarding = view.tables().forwarding(key.vlan, key.group, key.source, PortSet::of(stream.port));
  const CopyRule rule(view.tables(), key.vlan, key.group, key.source);
  for (const PortId port : egress) {
    Port& loads = ports_[port];
    const uint64_t all = subscriber_vlans_served(rule, key.vlan, port) + (forwarding.egress().contains(port) ? 1 : 0);
    const uint64_t wanted = all - (forwarding.spare().contains(port) ? 1 : 0);
    loads.all.add(with_copies(stream, all));
    if (stream.bits_per_second == 0 || wanted == 0) continue;
    loads.wanted.add(with_copies(stream, wanted));
    if (forwarding.reason(port) == ForwardingReason::router_port &&
        may_lead_to_switch(view, {key.vlan, key.group.family()}, port))
      loads.unasked.add(stream);
  }
}

// Nobody knows the ports of a captured network, or what was sent on them.
void PortLoads::report(Findings& findings) const {
  if (!findings.live) return;
  for (const auto& [port, loads] : ports_) {
    if (!findings.view.ports().contains(port)) continue;
    report_over_rate(port, loads.wanted, findings);
    report_drops(port, loads.all, findings);
    suggest_peer(port, loads, findings);
  }
  for (const PortId port : findings.view.ports()) report_spare_drops(port, findings);
}

void PortLoads::report_over_rate(PortId port, const Load& wanted, Findings& findings) {
  const uint64_t rate = findings.view.rate(port);
  const uint64_t needed = wanted.bits_per_second + wanted.packets_per_second * kFrameOverhead * 8;
  if (needed <= rate) return;
  const StreamKey& key = wanted.largest.front().key;
  findings.add("over_rate", key.vlan, port,
               fmt::format("The streams that are wanted on this port need {} on the wire, and its rate is {}: {}. Give "
                           "the port fewer streams or a faster link.",
                           bits_text(needed), bits_text(rate), wanted.list()),
               key.group.family(), key.group, key.source);
}

void PortLoads::report_drops(PortId port, const Load& all, Findings& findings) {
  const StreamKey& key = all.largest.front().key;
  for (const auto& [kind, cause] : {std::pair(DropKind::queue_full, "its transmit queue was full"),
                                    std::pair(DropKind::oversize, "they were longer than its mtu")}) {
    const StreamMonitor::Drops drops = findings.view.streams().drops(port, kind);
    if (drops.count == 0 || !findings.is_recent(drops.last)) continue;
    findings.add("egress_drops", key.vlan, port,
                 fmt::format("We dropped {} frames for this port, last {} ago, because {}. It is sent {} of "
                             "multicast, in {} from {} to {}.",
                             drops.count, seconds(findings.now - drops.last), cause, bits_text(all.bits_per_second),
                             all.streams == 1 ? "the stream" : fmt::format("{} streams, the largest", all.streams),
                             key.source.text(), key.group.text()),
                 key.group.family(), key.group, key.source);
  }
}

void PortLoads::report_spare_drops(PortId port, Findings& findings) {
  const StreamMonitor::Drops drops = findings.view.streams().drops(port, DropKind::spare);
  if (drops.count == 0 || !findings.is_recent(drops.last, kSpareDropsMemory)) return;
  findings.add("spare_drops", kNoVlan, port,
               fmt::format("The port has no room for all that is flooded to it, and has dropped {} spare frames, last "
                           "{} ago. That is harmless: no known listener asked for them, and wanted streams go first.",
                           drops.count, seconds(findings.now - drops.last)));
}

void PortLoads::suggest_peer(PortId port, const Port& loads, Findings& findings) {
  const Load& unasked = loads.unasked;
  if (unasked.streams == 0 || unasked.bits_per_second < std::min(kLeastUnaskedRate, findings.view.rate(port) / 10) ||
      2 * unasked.bits_per_second <= loads.all.bits_per_second)
    return;
  const StreamKey& key = unasked.largest.front().key;
  findings.add(
      "unpruned_link", key.vlan, port,
      fmt::format("This router port is sent {} of multicast, of which no Report from there has asked for {}: {}. Only "
                  "Queries come from there, so our guess is that it leads to another snooping switch. If so, set "
                  "router = peer at both ends. It may instead lead to a router that needs every stream, or to "
                  "listeners whose Reports do not come this way; router = always keeps it as it is.",
                  bits_text(loads.all.bits_per_second), bits_text(unasked.bits_per_second), unasked.list()),
      key.group.family(), key.group, key.source);
}

}  // namespace mldsnoop
