#include "controlplane/console/diagnosis.h"

#include <fmt/core.h>

#include "controlplane/console/vlan_rows.h"
#include "controlplane/insight/notice_text.h"

namespace mldsnoop {
namespace {

// How long the appliance goes on mentioning something that has stopped happening.
constexpr Duration kMemory = 10min;
constexpr size_t kMostSilentHosts = 32;

std::string times(uint64_t count) { return count == 1 ? "once" : fmt::format("{} times", count); }

class Examiner {
 public:
  Examiner(const Console& console, Viewpoint viewpoint, List& rows)
      : console_(console),
        bridge_(console.engine.bridge()),
        now_(bridge_.now()),
        live_(viewpoint == Viewpoint::appliance),
        rows_(rows) {}

  void examine_vlan(const Vlan& vlan) {
    if (!vlan.settings().snooping) return;
    check_querier_presence(vlan);
    check_flapping(vlan);
    for (const auto& heard : vlan.evidence().queriers) {
      const Duration interval = heard.detail.interval != 0ms ? heard.detail.interval : vlan.timers().query_interval;
      if (!is_recent(heard.last, interval + vlan.timers().query_response_interval)) continue;
      check_rivals(vlan, heard);
      if (live_) compare(vlan, heard, "our settings", own_terms(vlan));
      if (!live_ && heard.detail.version == 1) {
        add("querier_version", vlan.id(), heard.detail.port,
            fmt::format("{} is an MLDv1 querier: hosts fall back to MLDv1, and source-specific joins stop working.",
                        heard.key.text()));
      }
    }
  }

  void examine_appliance() {
    const Evidence& evidence = bridge_.context().evidence;
    if (!bridge_.forwarding()) add("stopped", kNoVlan, kNoPort, "Forwarding is stopped; run start.");
    for (const auto& seen : evidence.invalid_senders) {
      if (!is_recent(seen.last)) continue;
      add("invalid_messages", seen.key.place.vlan, seen.key.place.port,
          fmt::format("{} ({}) sent invalid messages, seen {}: {}. They are dropped.", seen.key.place.address.text(),
                      seen.key.mac.text(), times(seen.count), info(seen.key.fault).help));
    }
    for (const auto& seen : evidence.unwanted_groups) {
      const Vlan* vlan = bridge_.vlan(seen.key.vlan);
      if (!is_recent(seen.last, 1min) || vlan == nullptr || !vlan->routers().empty()) continue;
      add("no_router_port", seen.key.vlan, seen.key.port,
          fmt::format(
              "Multicast to {} from {} has no listener and no router port to go to, so it is dropped. If a router is "
              "attached, set router = always on its port.",
              seen.key.address.text(), seen.detail.text()));
    }
    for (const auto& [key, trouble] : bridge_.context().journal.troubles()) examine_trouble(trouble);
    for (const PortId port : console_.engine.ports() - bridge_.context().up)
      add("link_down", kNoVlan, port, "The link is down.");
    for (unsigned worker = 0; worker < console_.engine.fabric().workers.size(); ++worker) {
      if (console_.host.is_stalled(worker))
        add("fault", kNoVlan, kNoPort, fmt::format("Worker {} is stalled.", worker));
    }
  }

  void add_silent_host(const Place& host, const Ipv6Address& group) {
    add("silent_host", host.vlan, host.port,
        fmt::format(
            "{} joined {} but does not answer Queries, so it loses the group when the record times out. Check that "
            "its firewall lets MLD Queries in.",
            host.address.text(), group.text()));
  }

  bool is_recent(Time time, Duration memory = kMemory) const { return !live_ || now_ - time <= memory; }

 private:
  using Heard = decltype(VlanEvidence::queriers)::Sighting;

  void add(const char* kind, VlanId vlan, PortId port, std::string text) {
    rows_.emplace_back(Object{{"kind", kind},
                              {"vlan", vlan != kNoVlan ? Value(vlan) : Value()},
                              {"port", port != kNoPort ? Value(console_.engine.port_name(port)) : Value()},
                              {"text", std::move(text)}});
  }

  static HeardQuerier own_terms(const Vlan& vlan) {
    const Timers& own = vlan.settings().timers;
    return {kNoPort, vlan.settings().version, own.robustness,
            wire::decode_interval_code(wire::encode_interval_code(own.query_interval)),
            wire::decode_response_code(wire::encode_response_code(own.query_response_interval))};
  }

  void check_querier_presence(const Vlan& vlan) {
    if (vlan.querier().elected()) return;
    std::string text = "There is no querier, so all multicast is flooded. Set querier = on, or enable MLD on a router.";
    if (!live_ && !vlan.evidence().querier_changes.empty()) {
      text = "The querier fell silent and no querier took over. Switches that keep pruning then cut listeners off.";
    } else if (!live_) {
      const bool long_enough = now_.time_since_epoch() > vlan.timers().query_interval;
      text = fmt::format("No querier was heard in {}. {}", seconds(now_.time_since_epoch()),
                         long_enough ? "Without one, switches flood or cut listeners off."
                                     : "That is under one query interval, so there may still be one.");
    }
    add("no_querier", vlan.id(), kNoPort, text);
  }

  void check_flapping(const Vlan& vlan) {
    const std::vector<Time>& changes = vlan.evidence().querier_changes;
    const Duration window = 4 * vlan.settings().timers.other_querier_interval();
    if (changes.size() < VlanEvidence::kChangesKept || changes.back() - changes.front() > window ||
        !is_recent(changes.back(), window))
      return;
    add("flapping_querier", vlan.id(), kNoPort,
        fmt::format("The querier is flapping: it changed {} times in {}. Queries are being lost, or a querier asks "
                    "less often than it announces.",
                    changes.size() - 1, seconds(changes.back() - changes.front())));
  }

  // A router that has just started asks once before it hears of the winner, which is no fault.
  void check_rivals(const Vlan& vlan, const Heard& loser) {
    const auto report = [&](const std::string& winner) {
      add("two_queriers", vlan.id(), loser.detail.port,
          fmt::format(
              "There are two queriers: {} keeps sending General Queries although {} has the lower address. It does not "
              "hear the other, or ignores the election.",
              loser.key.text(), winner));
    };
    if (live_ && loser.key == vlan.address()) {
      add("own_address", vlan.id(), loser.detail.port,
          "Queries arrive from our own address: there is a loop, or another node uses it.");
      return;
    }
    if (loser.count < 2) return;
    if (vlan.querier().is_querier() && loser.key.interface_id() > vlan.address().interface_id()) {
      report("this appliance");
      return;
    }
    for (const Heard& winner : vlan.evidence().queriers) {
      const bool overlapped = loser.last > winner.first && loser.first < winner.last &&
                              loser.last < winner.last + vlan.timers().query_interval;
      if (winner.key.interface_id() >= loser.key.interface_id() || !overlapped) continue;
      report(winner.key.text());
      if (!live_) compare(vlan, loser, winner.key.text(), winner.detail);
      return;
    }
  }

  void compare(const Vlan& vlan, const Heard& heard, const std::string& other_name, const HeardQuerier& other) {
    const HeardQuerier& terms = heard.detail;
    if (terms.version != other.version) {
      add("querier_version", vlan.id(), terms.port,
          fmt::format("{} queries in MLDv{}, against version {} of {}. Every querier on a link must use the lowest "
                      "version present.",
                      heard.key.text(), terms.version, other.version, other_name));
      return;
    }
    const bool differs = (terms.robustness != 0 && terms.robustness != other.robustness) ||
                         (terms.interval != 0ms && terms.interval != other.interval) ||
                         terms.response_delay != other.response_delay;
    if (!differs) return;
    add("querier_timers", vlan.id(), terms.port,
        fmt::format(
            "{} uses other timers: robustness {}, interval {} and response time {}, against {}, {} and {} of {}.",
            heard.key.text(), terms.robustness, seconds(terms.interval), seconds(terms.response_delay),
            other.robustness, seconds(other.interval), seconds(other.response_delay), other_name));
  }

  void examine_trouble(const Journal::Trouble& trouble) {
    const Notice& notice = trouble.latest;
    // These have findings of their own.
    const bool covered =
        notice.cause == Cause::v1_querier || notice.cause == Cause::v2_querier || notice.cause == Cause::invalid_source;
    if (covered || !is_recent(notice.time)) return;
    const char* kind = notice.kind == NoticeKind::fault     ? "fault"
                       : notice.kind == NoticeKind::warning ? "ignored_messages"
                                                            : "limit";
    const bool is_limit = notice.kind == NoticeKind::limit || notice.cause == Cause::max_groups;
    add(kind, notice.vlan, notice.port,
        fmt::format("{} {}, last {} ago: {}.", is_limit ? "A limit was reached" : "Seen", times(trouble.count),
                    seconds(now_ - notice.time), describe(notice)));
  }

  const Console& console_;
  const Bridge& bridge_;
  Time now_;
  bool live_;
  List& rows_;
};

// Hosts that have let a General Query go unanswered, with one of their groups. Returns true after the last record.
bool find_silent_hosts(const Bridge& bridge, EntryTable::Id& next, std::map<Place, Ipv6Address>& hosts) {
  constexpr EntryTable::Id kRecordsPerPiece = 16384;
  const EntryTable& entries = bridge.memberships().entries();
  for (const auto end = std::min(entries.end(), next + kRecordsPerPiece); next < end && hosts.size() < kMostSilentHosts;
       ++next) {
    const Entry& entry = entries[next];
    if (bridge.memberships().is_current(entry) &&
        entry.is_unanswered(bridge.vlan(entry.key.vlan)->evidence(), bridge.now())) {
      hosts.try_emplace({entry.key.vlan, entry.key.port, entry.last_reporter}, entry.key.group);
    }
  }
  return next == entries.end() || hosts.size() == kMostSilentHosts;
}

}  // namespace

Table findings_table() {
  return {"findings", {{"vlan", "VLAN"}, {"port", "PORT"}, {"text", "FINDING"}}, "Nothing wrong was found."};
}

RowSource diagnosis(const Console& console, Viewpoint viewpoint) {
  const Bridge& bridge = console.engine.bridge();
  const RowSource vlans = rows_by_vlan(bridge, std::nullopt, [&console, viewpoint](const Vlan& vlan, List& rows) {
    Examiner(console, viewpoint, rows).examine_vlan(vlan);
  });
  return [&console, &bridge, viewpoint, vlans, next = EntryTable::Id{0},
          silent = std::map<Place, Ipv6Address>()](List& rows) mutable {
    if (!find_silent_hosts(bridge, next, silent) || vlans(rows)) return true;
    Examiner examiner(console, viewpoint, rows);
    for (const auto& seen : bridge.context().evidence.silent_hosts) {
      if (examiner.is_recent(seen.last)) silent.try_emplace(seen.key, seen.detail);
    }
    for (const auto& [host, group] : silent) examiner.add_silent_host(host, group);
    examiner.examine_appliance();
    return false;
  };
}

}  // namespace mldsnoop
