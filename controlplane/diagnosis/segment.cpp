#include <fmt/core.h>

#include "controlplane/diagnosis/findings.h"

namespace mldsnoop {
namespace {

using Heard = decltype(SegmentEvidence::queriers)::Observation;

HeardQuerier own_terms(const Segment& vlan) {
  const Timers& own = vlan.settings().timers;
  const Query query{.version = vlan.settings().version,
                    .group = vlan.protocol().unspecified,
                    .response_delay = own.query_response_interval};
  return {kNoPort, query.version, own.robustness,
          wire::decode_interval_code(wire::encode_interval_code(own.query_interval)),
          wire::as_received(query).response_delay};
}

std::string older_querier_effect(const Segment& vlan, unsigned version) {
  return fmt::format("hosts fall back to {}, and source-specific joins stop working.",
                     vlan.protocol().version_name(version));
}

void compare(const Segment& vlan, const Heard& heard, const std::string& other_name, const HeardQuerier& other,
             Findings& findings) {
  const HeardQuerier& terms = heard.detail;
  if (terms.version != other.version) {
    const unsigned lowest = std::min(terms.version, other.version);
    findings.add("querier_version", vlan.id(), terms.port,
                 fmt::format("{} queries in {}, against version {} of {}. Every querier on a link must use the lowest "
                             "version present. Under an {} querier {}",
                             heard.key.text(), vlan.protocol().version_name(terms.version), other.version, other_name,
                             vlan.protocol().version_name(lowest), older_querier_effect(vlan, lowest)));
    return;
  }
  const bool differs = (terms.robustness != 0 && terms.robustness != other.robustness) ||
                       (terms.interval != 0ms && terms.interval != other.interval) ||
                       (terms.response_delay != other.response_delay && terms.is_periodic);
  if (!differs) return;
  findings.add(
      "querier_timers", vlan.id(), terms.port,
      fmt::format("{} uses other timers: robustness {}, interval {} and response time {}, against {}, {} and {} of {}.",
                  heard.key.text(), terms.robustness, seconds(terms.interval), seconds(terms.response_delay),
                  other.robustness, seconds(other.interval), seconds(other.response_delay), other_name));
}

void check_querier_presence(const Segment& vlan, Findings& findings) {
  if (vlan.querier().elected()) return;
  const ProtocolTraits& protocol = vlan.protocol();
  // The protocol is named where there are two.
  const bool has_igmp = findings.live ? findings.view.segment({vlan.id().vlan, Family::ipv4}) != nullptr
                                      : findings.view.total_counts().igmp_valid() != 0;
  const std::string querier =
      has_igmp || protocol.family == Family::ipv4 ? fmt::format("{} querier", protocol.name) : "querier";
  std::string text =
      fmt::format("There is no {}, so all {} multicast is flooded. Set {}querier = on, or enable {} on a router.",
                  querier, protocol.family == Family::ipv4 ? "IPv4" : "IPv6", protocol.key_prefix, protocol.name);
  if (!findings.live && !vlan.evidence().querier_changes.empty()) {
    text = fmt::format(
        "The {} fell silent and no querier took over. Switches that keep pruning then cut listeners off.", querier);
  } else if (!findings.live) {
    const bool long_enough = findings.now.time_since_epoch() > vlan.timers().query_interval;
    text = fmt::format("No {} was heard in {}. {}", querier, seconds(findings.now.time_since_epoch()),
                       long_enough ? "Without one, switches flood or cut listeners off."
                                   : "That is under one query interval, so there may still be one.");
  }
  findings.add("no_querier", vlan.id(), kNoPort, text);
}

// Null if the appliance reports no group of its hosts or its operator.
const char* why_it_reports(const Segment& vlan, const Findings& findings) {
  if (vlan.settings().proxy_reporting) return "its hosts (proxy-reporting)";
  if (!vlan.settings().ssm_map.empty()) return "the groups in ssm-map";
  if (findings.view.records().statics().has_any_in(vlan.id())) return "its static-groups";
  const auto& own = vlan.upstream().own_groups();
  const auto is_operators = [](const auto& each) {
    return each.first.second >= UpstreamListeners::kFirstOperatorSocket;
  };
  return std::any_of(own.begin(), own.end(), is_operators) ? "the groups given to listen" : nullptr;
}

void check_own_address(const Segment& vlan, Findings& findings) {
  if (!vlan.address().is_unspecified()) return;
  const auto report = [&](const std::string& fault) {
    findings.add("querier_address", vlan.id(), kNoPort,
                 fault + " Set igmp-querier-address to a free address of the VLAN's subnet, above the routers'.");
  };
  if (vlan.querier().is_querier()) {
    report("This appliance is the IGMP querier and asks from 0.0.0.0, which some hosts and switches ignore.");
  } else if (const char* reason = why_it_reports(vlan, findings); reason != nullptr && !vlan.routers().empty()) {
    report(fmt::format(
        "This appliance sends IGMP Reports for {} from 0.0.0.0, which some routers ignore, FRR before 8.5 among them.",
        reason));
  }
}

void check_flapping(const Segment& vlan, Findings& findings) {
  const std::vector<Time>& changes = vlan.evidence().querier_changes;
  const Duration window = 4 * vlan.settings().timers.other_querier_interval();
  if (changes.size() < SegmentEvidence::kChangesKept || changes.back() - changes.front() > window ||
      !findings.is_recent(changes.back(), window))
    return;
  findings.add(
      "flapping_querier", vlan.id(), kNoPort,
      fmt::format("The querier is flapping: it changed {} times in {}. Queries are being lost, or a querier asks "
                  "less often than it announces.",
                  changes.size() - 1, seconds(changes.back() - changes.front())));
}

// A router that has just started asks once before it hears of the winner, which is no fault.
void check_rivals(const Segment& vlan, const Heard& loser, Findings& findings) {
  const auto report = [&](const std::string& winner) {
    findings.add(
        "two_queriers", vlan.id(), loser.detail.port,
        fmt::format(
            "There are two queriers: {} keeps sending General Queries although {} has the lower address. It does not "
            "hear the other, or ignores the election.",
            loser.key.text(), winner));
  };
  // Switches share 0.0.0.0, and ask from it beside the querier by design.
  if (loser.key.is_unspecified()) return;
  if (findings.live && loser.key == vlan.address()) {
    findings.add("own_address", vlan.id(), loser.detail.port,
                 "Queries arrive from our own address: there is a loop, or another node uses it.");
    return;
  }
  // Nor are the rounds of a switch that is relearning a port.
  if (loser.count < 2 || !loser.detail.is_periodic) return;
  if (vlan.querier().is_querier() && election_rank(loser.key) > election_rank(vlan.address())) {
    report("this appliance");
    return;
  }
  for (const Heard& winner : vlan.evidence().queriers) {
    const bool overlapped = loser.last > winner.first && loser.first < winner.last &&
                            loser.last < winner.last + vlan.timers().query_interval;
    if (election_rank(winner.key) >= election_rank(loser.key) || !overlapped) continue;
    report(winner.key.text());
    if (!findings.live) compare(vlan, loser, winner.key.text(), winner.detail, findings);
    return;
  }
}

void check_querier_asks(const Segment& vlan, Findings& findings) {
  const Querier& querier = vlan.querier();
  if (!querier.other_present()) return;
  const Time asked = vlan.evidence().last_query.value_or(querier.elected()->since);
  const Duration due = vlan.timers().query_interval + vlan.timers().query_response_interval;
  // One that has fallen silent altogether is about to be replaced.
  const Time last_heard = querier.other_deadline() - vlan.timers().other_querier_interval();
  if (last_heard <= asked || findings.now - asked <= due) return;
  findings.add(
      "querier_not_asking", vlan.id(), vlan.querier_port(),
      fmt::format("{} holds the querier election, but hosts have heard no General Query for {}. Its Queries are for "
                  "single groups, or are not addressed to {}. Without them routers lose their listeners, "
                  "and switches flood. Mend it, or set router = never on its port.",
                  querier.elected()->address.text(), seconds(findings.now - asked), vlan.protocol().all_nodes.text()));
}

void check_way_to_router(const Segment& vlan, Findings& findings) {
  const auto report = [&](PortId port, const std::string& cause) {
    findings.add("no_way_to_router", vlan.id(), port,
                 cause + ", so joins reach no router. If one is attached, set router = always on its port.");
  };
  const PortId querier_port = vlan.querier_port();
  const PortSet cut_off = vlan.router_ports().cut_off() & (vlan.members() - vlan.up());
  if (!vlan.routers().empty()) return;
  if (!cut_off.empty()) {
    report(*cut_off.begin(), "The link to the only router port is down");
  } else if (querier_port != kNoPort) {
    report(querier_port, fmt::format("No port leads to the querier, {}", vlan.querier().elected()->address.text()));
  } else if (const auto& refused = vlan.evidence().refused_router;
             refused && findings.is_recent(refused->time, vlan.timers().listening_interval())) {
    findings.add("no_way_to_router", vlan.id(), refused->port,
                 fmt::format("The only router, {}, is on a port with router = never, so no join reaches it.",
                             refused->address.text()));
  }
}

}  // namespace

void examine_segment(const Segment& vlan, Findings& findings) {
  if (!vlan.settings().snooping) return;
  check_querier_presence(vlan, findings);
  check_own_address(vlan, findings);
  check_querier_asks(vlan, findings);
  if (findings.live) check_way_to_router(vlan, findings);
  check_flapping(vlan, findings);
  for (const auto& heard : vlan.evidence().queriers) {
    const Duration interval = heard.detail.interval != 0ms ? heard.detail.interval : vlan.timers().query_interval;
    if (!findings.is_recent(heard.last, interval + vlan.timers().query_response_interval)) continue;
    check_rivals(vlan, heard, findings);
    if (findings.live) compare(vlan, heard, "our settings", own_terms(vlan), findings);
    if (!findings.live && heard.detail.version < vlan.protocol().newest_version) {
      findings.add(
          "querier_version", vlan.id(), heard.detail.port,
          fmt::format("{} is an {} querier: {}", heard.key.text(), vlan.protocol().version_name(heard.detail.version),
                      older_querier_effect(vlan, heard.detail.version)));
    }
  }
}

}  // namespace mldsnoop
