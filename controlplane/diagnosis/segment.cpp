// The findings about one VLAN and family: its queriers, their versions and timers, and the way to its routers.
#include <fmt/core.h>

#include "controlplane/diagnosis/findings.h"

namespace mldsnoop {
namespace {

QuerierParameters own_parameters(const Segment& segment) {
  const Timers& own = segment.settings().timers;
  const Query query{.version = segment.settings().version,
                    .group = segment.protocol().unspecified,
                    .response_delay = own.query_response_interval};
  return {kNoPort, query.version, own.robustness,
          wire::decode_interval_code(wire::encode_interval_code(own.query_interval)),
          wire::as_received(query).response_delay};
}

std::string older_querier_effect(const Segment& segment, unsigned version) {
  return fmt::format("hosts fall back to {}, and source-specific joins stop working.",
                     segment.protocol().version_name(version));
}

// Whether a Query that the node sent at that time still says what it does.
bool is_current(const Segment& segment, const HeardQuerier& heard, Time sent, const Findings& findings) {
  const Duration interval =
      heard.parameters.interval != 0ms ? heard.parameters.interval : segment.timers().query_interval;
  return findings.is_recent(sent, interval + segment.timers().query_response_interval);
}

// A switch that only relearns a port is no querier: it allows a short response time, and repeats the querier's timers.
bool is_querying(const Segment& segment, const HeardQuerier& heard, const Findings& findings) {
  return heard.last_periodic && is_current(segment, heard, *heard.last_periodic, findings);
}

void compare(const Segment& segment, const HeardQuerier& heard, const std::string& other_name,
             const QuerierParameters& other, Findings& findings) {
  const QuerierParameters& parameters = heard.parameters;
  if (parameters.version != other.version) {
    const unsigned lowest = std::min(parameters.version, other.version);
    findings.add(
        "querier_version", segment.id(), parameters.port,
        fmt::format("{} queries in {}, against version {} of {}. Every querier on a link must use the lowest "
                    "version present. Under an {} querier {}",
                    heard.address.text(), segment.protocol().version_name(parameters.version), other.version,
                    other_name, segment.protocol().version_name(lowest), older_querier_effect(segment, lowest)));
    return;
  }
  const bool differs = (parameters.robustness != 0 && parameters.robustness != other.robustness) ||
                       (parameters.interval != 0ms && parameters.interval != other.interval) ||
                       parameters.response_delay != other.response_delay;
  if (!differs || !is_querying(segment, heard, findings)) return;
  findings.add(
      "querier_timers", segment.id(), parameters.port,
      fmt::format("{} uses other timers: robustness {}, interval {} and response time {}, against {}, {} and {} of {}.",
                  heard.address.text(), parameters.robustness, seconds(parameters.interval),
                  seconds(parameters.response_delay), other.robustness, seconds(other.interval),
                  seconds(other.response_delay), other_name));
}

void check_querier_presence(const Segment& segment, Findings& findings) {
  if (segment.querier().elected()) return;
  const ProtocolTraits& protocol = segment.protocol();
  // Say "MLD querier" or "IGMP querier" if both protocols are in use.
  const bool has_igmp = findings.live ? findings.view.segment({segment.id().vlan, Family::ipv4}) != nullptr
                                      : findings.view.total_counts().igmp_valid() != 0;
  const std::string querier =
      has_igmp || protocol.family == Family::ipv4 ? fmt::format("{} querier", protocol.name) : "querier";
  std::string text =
      fmt::format("There is no {}, so all {} multicast is flooded. Set {}querier = on, or enable {} on a router.",
                  querier, protocol.family == Family::ipv4 ? "IPv4" : "IPv6", protocol.key_prefix, protocol.name);
  if (!findings.live && !segment.evidence().querier_changes.empty()) {
    text = fmt::format(
        "The {} fell silent and no querier took over. Switches that keep pruning then cut listeners off.", querier);
  } else if (!findings.live) {
    const bool long_enough = findings.now.time_since_epoch() > segment.timers().query_interval;
    text = fmt::format("No {} was heard in {}. {}", querier, seconds(findings.now.time_since_epoch()),
                       long_enough ? "Without one, switches flood or cut listeners off."
                                   : "That is under one query interval, so there may still be one.");
  }
  findings.add("no_querier", segment.id(), kNoPort, text);
}

// On whose behalf the appliance sends Reports, in words; null if it reports no group of its hosts or its operator.
const char* why_it_reports(const Segment& segment, const Findings& findings) {
  if (segment.settings().proxy_reporting) return "its hosts (proxy-reporting)";
  if (!segment.settings().ssm_map.empty()) return "the groups in ssm-map";
  if (findings.view.records().statics().has_any_in(segment.id())) return "its static-groups";
  const auto& own = segment.upstream().own_groups();
  const auto is_operators = [](const auto& each) {
    return each.first.second >= UpstreamListeners::kFirstOperatorSocket;
  };
  return std::any_of(own.begin(), own.end(), is_operators) ? "the groups given to listen" : nullptr;
}

void check_own_address(const Segment& segment, Findings& findings) {
  if (!segment.address().is_unspecified()) return;
  const auto report = [&](const std::string& fault) {
    findings.add("querier_address", segment.id(), kNoPort,
                 fault + " Set igmp-querier-address to a free address of the VLAN's subnet, above the routers'.");
  };
  if (segment.querier().is_querier()) {
    report("This appliance is the IGMP querier and asks from 0.0.0.0, which some hosts and switches ignore.");
  } else if (const char* reason = why_it_reports(segment, findings);
             reason != nullptr && !segment.report_ports().empty()) {
    report(fmt::format(
        "This appliance sends IGMP Reports for {} from 0.0.0.0, which some routers ignore, FRR before 8.5 among them.",
        reason));
  }
}

void check_flapping(const Segment& segment, Findings& findings) {
  const std::vector<Time>& changes = segment.evidence().querier_changes;
  const Duration window = 4 * segment.settings().timers.other_querier_interval();
  if (changes.size() < SegmentEvidence::kChangesKept || changes.back() - changes.front() > window ||
      !findings.is_recent(changes.back(), window))
    return;
  findings.add(
      "flapping_querier", segment.id(), kNoPort,
      fmt::format("The querier is flapping: it changed {} times in {}. Queries are being lost, or a querier asks "
                  "less often than it announces.",
                  changes.size() - 1, seconds(changes.back() - changes.front())));
}

// Reports a querier that goes on sending after it has lost the election.
void check_election_loser(const Segment& segment, const HeardQuerier& loser, Findings& findings) {
  const auto report = [&](const std::string& winner) {
    findings.add(
        "two_queriers", segment.id(), loser.parameters.port,
        fmt::format(
            "There are two queriers: {} keeps sending General Queries although {} has the lower address. It does not "
            "hear the other, or ignores the election.",
            loser.address.text(), winner));
  };
  // Snooping switches send Queries from 0.0.0.0 by design, beside the elected querier.
  if (loser.address.is_unspecified()) return;
  if (findings.live && loser.address == segment.address()) {
    findings.add("own_address", segment.id(), loser.parameters.port,
                 "Queries arrive from our own address: there is a loop, or another node uses it.");
    return;
  }
  if (!loser.ignores_election || !is_querying(segment, loser, findings)) return;
  if (segment.querier().is_querier() && election_rank(loser.address) > election_rank(segment.address())) {
    report("this appliance");
    return;
  }
  for (const HeardQuerier& winner : segment.evidence().queriers) {
    const bool overlapped = loser.last > winner.first && loser.first < winner.last &&
                            loser.last < winner.last + segment.timers().query_interval;
    if (election_rank(winner.address) >= election_rank(loser.address) || !overlapped) continue;
    report(winner.address.text());
    if (!findings.live) compare(segment, loser, winner.address.text(), winner.parameters, findings);
    return;
  }
}

void check_querier_asks(const Segment& segment, Findings& findings) {
  const Querier& querier = segment.querier();
  if (!querier.other_present()) return;
  const Time asked = segment.evidence().last_query.value_or(querier.elected()->since);
  const Duration due = segment.timers().query_interval + segment.timers().query_response_interval;
  // A querier that sends nothing at all needs no finding, as it is about to time out and be replaced.
  const Time last_heard = querier.other_deadline() - segment.timers().other_querier_interval();
  if (last_heard <= asked || findings.now - asked <= due) return;
  findings.add(
      "querier_not_asking", segment.id(), segment.querier_port(),
      fmt::format("{} holds the querier election, but hosts have heard no General Query for {}. Its Queries are for "
                  "single groups, or are not addressed to {}. Without them routers lose their listeners, "
                  "and switches flood. Mend it, or set router = never on its port.",
                  querier.elected()->address.text(), seconds(findings.now - asked),
                  segment.protocol().all_nodes.text()));
}

void check_way_to_router(const Segment& segment, Findings& findings) {
  const auto report = [&](PortId port, const std::string& cause) {
    findings.add("no_way_to_router", segment.id(), port,
                 cause + ", so joins reach no router. If one is attached, set router = always on its port.");
  };
  const PortId querier_port = segment.querier_port();
  const PortSet cut_off = segment.router_ports().cut_off() & (segment.members() - segment.up());
  if (!segment.report_ports().empty()) return;
  if (!cut_off.empty()) {
    report(*cut_off.begin(), "The link to the only router port is down");
  } else if (querier_port != kNoPort) {
    report(querier_port, fmt::format("No port leads to the querier, {}", segment.querier().elected()->address.text()));
  } else if (const auto& refused = segment.evidence().refused_router;
             refused && findings.is_recent(refused->time, segment.timers().listening_interval())) {
    findings.add("no_way_to_router", segment.id(), refused->port,
                 fmt::format("The only router, {}, is on a port with router = never, so no join reaches it.",
                             refused->address.text()));
  }
}

}  // namespace

void examine_segment(const Segment& segment, Findings& findings) {
  if (!segment.settings().snooping) return;
  check_querier_presence(segment, findings);
  check_own_address(segment, findings);
  check_querier_asks(segment, findings);
  if (findings.live) check_way_to_router(segment, findings);
  check_flapping(segment, findings);
  for (const auto& heard : segment.evidence().queriers) {
    if (!is_current(segment, heard, heard.last, findings)) continue;
    check_election_loser(segment, heard, findings);
    if (findings.live) compare(segment, heard, "our settings", own_parameters(segment), findings);
    if (!findings.live && heard.parameters.version < segment.protocol().newest_version) {
      findings.add("querier_version", segment.id(), heard.parameters.port,
                   fmt::format("{} is an {} querier: {}", heard.address.text(),
                               segment.protocol().version_name(heard.parameters.version),
                               older_querier_effect(segment, heard.parameters.version)));
    }
  }
}

}  // namespace mldsnoop
