#include "controlplane/diagnosis/diagnosis.h"

#include <fmt/core.h>

#include "controlplane/diagnosis/findings.h"
#include "controlplane/insight/notice_text.h"

namespace mldsnoop {
namespace {

constexpr size_t kMostSilentHosts = 32;

void examine_problem(const Journal::RecurringProblem& problem, Findings& findings) {
  const Notice& notice = problem.latest;
  // These causes are reported by the checks of queriers and of invalid senders.
  const bool covered =
      notice.cause == Cause::v1_querier || notice.cause == Cause::v2_querier || notice.cause == Cause::invalid_source;
  if (covered || !findings.is_recent(notice.time)) return;
  const char* kind = notice.kind == NoticeKind::fault     ? "fault"
                     : notice.kind == NoticeKind::warning ? "ignored_messages"
                                                          : "limit";
  const bool is_limit =
      notice.kind == NoticeKind::limit || notice.cause == Cause::max_groups || notice.cause == Cause::max_bandwidth;
  findings.add(kind, notice.vlan, notice.port,
               fmt::format("{} {}, last {} ago: {}.", is_limit ? "A limit was reached" : "Seen", times(problem.count),
                           seconds(findings.now - notice.time), describe(notice)),
               notice.family());
}

// The journal keeps one recurring problem for each port and cause, which on a trunk may be another subscriber's. So a
// narrowed diagnosis counts its own refusals.
void examine_problems(Findings& findings) {
  constexpr size_t kMostRefusalsRead = 4096;
  const Journal& journal = findings.view.journal();
  const bool is_narrowed = !findings.scope.is_everything();
  for (const auto& [key, problem] : journal.problems()) {
    if (!is_narrowed || problem.latest.kind != NoticeKind::refused) examine_problem(problem, findings);
  }
  if (!is_narrowed) return;
  const auto is_its_refusal = [&](const Notice& notice) {
    return notice.kind == NoticeKind::refused && findings.scope.has(notice.vlan, notice.port) &&
           findings.view.port_name(notice) == findings.view.port_name(notice.port);
  };
  Journal::RecurringProblems refusals;
  for (const Notice* notice : journal.history(is_its_refusal, kMostRefusalsRead)) {
    Journal::RecurringProblem& problem = refusals[{notice->port, notice->cause, notice->family()}];
    problem = {*notice, problem.count + 1};
  }
  for (const auto& [key, problem] : refusals) examine_problem(problem, findings);
}

// Whether the group is one that subscribers get from this VLAN. It is normal for such a channel to have no viewer.
bool is_on_offer(const SwitchView& view, VlanId vlan, const IpAddress& group) {
  return std::any_of(view.vlan_ids().begin(), view.vlan_ids().end(), [&](VlanId id) {
    const Segment* segment = view.segment({id, group.family()});
    return segment != nullptr && segment->settings().multicast_vlan_of(group) == vlan;
  });
}

void examine_appliance(Findings& findings) {
  const Evidence& evidence = findings.view.evidence();
  if (!findings.view.forwarding())
    findings.add("stopped", kNoVlan, kNoPort, "Forwarding is stopped; show events says by whom, and start resumes it.");
  for (const Platform::Problem& each : findings.platform.problems())
    findings.add(each.kind, kNoVlan, each.port, each.text);
  for (const std::string& each : evidence.unrestored)
    findings.add("rollback_incomplete", kNoVlan, kNoPort, "The rollback could not " + printable(each) + ".");
  for (const auto& seen : evidence.invalid_senders) {
    if (!findings.is_recent(seen.last)) continue;
    findings.add(
        "invalid_messages", seen.key.place.segment(), seen.key.place.port,
        fmt::format("{} ({}) sent invalid messages, seen {}: {}. They are dropped.", seen.key.place.address.text(),
                    seen.key.mac.text(), times(seen.count), info(seen.key.fault).help));
  }
  for (const auto& seen : evidence.unwanted_groups) {
    const Segment* vlan = findings.view.segment(seen.key.segment());
    if (!findings.is_recent(seen.last, 1min) || vlan == nullptr || !vlan->report_ports().empty()) continue;
    if (is_on_offer(findings.view, seen.key.vlan, seen.key.address)) continue;
    findings.add(
        "no_router_port", seen.key.segment(), seen.key.port,
        fmt::format(
            "Multicast to {} from {} has no listener and no router port to go to, so it is dropped. If a router is "
            "attached, set router = always on its port.",
            seen.key.address.text(), seen.detail.text()));
  }
  for (const auto& seen : evidence.unsnooped_igmp) {
    if (!findings.is_recent(seen.last) || findings.view.segment(seen.detail.segment()) != nullptr) continue;
    findings.add("igmp_off", seen.detail.segment(), seen.detail.port,
                 fmt::format("IGMP is heard, last from {}, but igmp is off, so all IPv4 multicast is flooded. Set igmp "
                             "= on to snoop it.",
                             seen.detail.address.text()));
  }
  examine_problems(findings);
  for (unsigned worker = 0; worker < findings.view.worker_count(); ++worker) {
    if (findings.platform.is_stalled(worker))
      findings.add("fault", kNoVlan, kNoPort, fmt::format("Worker {} is stalled.", worker));
  }
}

void add_silent_host(const AddressOnPort& host, const IpAddress& group, Findings& findings) {
  findings.add(
      "silent_host", host.segment(), host.port,
      fmt::format(
          "{} joined {} but does not answer Queries, so it loses the group when the record times out. Check that "
          "its firewall lets {} Queries in.",
          host.address.text(), group.text(), protocol_of(group).name));
}

// Hosts that have let a General Query go unanswered, with one of their groups. Returns true after the last record.
bool find_silent_hosts(const Findings& findings, EntryTable::Id& next, std::map<AddressOnPort, IpAddress>& hosts) {
  const SwitchView& view = findings.view;
  constexpr EntryTable::Id kRecordsPerPiece = 16384;
  const EntryTable& entries = view.records().entries();
  for (const auto end = std::min(entries.end(), next + kRecordsPerPiece); next < end && hosts.size() < kMostSilentHosts;
       ++next) {
    const Entry& entry = entries[next];
    if (!view.records().is_current(entry) || !findings.scope.has(entry.key.segment.vlan, entry.key.port)) continue;
    const Segment& segment = *view.segment(entry.key.segment);
    if (entry.is_unanswered(segment.evidence(), segment.settings(), view.now())) {
      hosts.try_emplace({entry.key.segment.vlan, entry.key.port, entry.last_reporter}, entry.key.group);
    }
  }
  return next == entries.end() || hosts.size() == kMostSilentHosts;
}

void narrow_to_place(const SwitchView& view, const DiagnosisSubject& subject, DiagnosisScope& scope) {
  const PortSet ports = subject.port ? PortSet::of(*subject.port) : PortSet::all();
  if (subject.port) scope.narrow_to(ports);
  for (const VlanId vlan : view.vlan_ids()) {
    const PortSet members = view.vlan(vlan).members & ports;
    if (subject.vlan.value_or(vlan) == vlan && !members.empty()) scope.narrow_to(view, vlan, members, !subject.port);
  }
}

// Narrows the scope to where the host is.
FindingSource host_location(const SwitchView& view, const DiagnosisSubject& subject,
                            const std::shared_ptr<DiagnosisScope>& scope) {
  return [&view, subject, scope, search = HostSearch(view, subject.host)](std::vector<Finding>& found) mutable {
    if (!search.step()) return true;
    for (const auto& [vlan, port] : search.places()) {
      if (subject.vlan.value_or(vlan) == vlan && subject.port.value_or(port) == port)
        scope->narrow_to(view, vlan, PortSet::of(port), false);
    }
    if (!scope->is_everything()) return false;
    scope->narrow_to({});
    found.push_back(
        {"unknown_host", subject.vlan.value_or(kNoVlan), subject.port.value_or(kNoPort),
         fmt::format("Nothing is known of {}{}: no record or recent event names it. Check that it is on and has "
                     "joined a group, or ask about its port. An IPv6 host is known by its link-local address.",
                     subject.host.text(), subject.vlan || subject.port ? " there" : "")});
    return false;
  };
}

}  // namespace

FindingSource diagnosis(const SwitchView& view, const Platform& platform, DiagnosisMode mode,
                        const DiagnosisSubject& subject) {
  const auto scope = std::make_shared<DiagnosisScope>();
  const DiagnosisInput input{view, platform, mode, scope};
  const FindingSource segments = [input, next = VlanId{1}](std::vector<Finding>& found) mutable {
    // A fault of a querier or router matters to every port of its VLAN.
    Findings findings(input, found);
    Findings of_whole_vlan = findings.unsifted();
    return findings.view.for_some_segments(next, kMaxVlan, [&](const Segment& segment) {
      if (!findings.scope.depends_on(segment.id().vlan)) return;
      examine_segment(segment, of_whole_vlan);
      examine_listed_router_ports(segment, findings);
    });
  };
  const FindingSource rest = [input, next = EntryTable::Id{0},
                              silent = std::map<AddressOnPort, IpAddress>()](std::vector<Finding>& found) mutable {
    Findings findings(input, found);
    if (!find_silent_hosts(findings, next, silent)) return true;
    for (const auto& seen : findings.view.evidence().silent_hosts) {
      if (findings.is_recent(seen.last)) silent.try_emplace(seen.key, seen.detail);
    }
    for (const auto& [place, group] : silent) add_silent_host(place, group, findings);
    examine_ports(findings);
    examine_refused_senders(findings);
    examine_appliance(findings);
    return false;
  };
  // Findings about streams come last, after the findings that may explain them.
  std::deque parts{segments, rest, stream_diagnosis(input)};
  if (subject.host.is_given()) {
    parts.push_front(host_location(view, subject, scope));
  } else if (subject.vlan || subject.port) {
    narrow_to_place(view, subject, *scope);
  }
  return [parts = std::move(parts)](std::vector<Finding>& found) mutable {
    if (!parts.front()(found)) parts.pop_front();
    return !parts.empty();
  };
}

}  // namespace mldsnoop
