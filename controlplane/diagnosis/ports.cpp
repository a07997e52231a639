// The findings about ports: links that are down, loops, storms and repeated spanning-tree topology changes.
#include <fmt/core.h>

#include "controlplane/diagnosis/findings.h"

namespace mldsnoop {
namespace {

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

}  // namespace mldsnoop
