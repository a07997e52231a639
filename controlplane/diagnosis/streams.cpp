// The findings about streams: it compares what listeners have asked for with what arrives.
#include <fmt/core.h>

#include "common/text.h"
#include "controlplane/diagnosis/findings.h"
#include "controlplane/diagnosis/port_loads.h"
#include "controlplane/insight/stream_text.h"

namespace mldsnoop {
namespace {

constexpr size_t kMostOfAKind = 32;
constexpr size_t kWorkPerPiece = 4096;

// Whether the group serves discovery. Hosts and routers join such groups and may hear nothing for hours.
bool is_for_discovery(const IpAddress& group) {
  static const std::set<IpAddress> kGroups = [] {
    std::set<IpAddress> groups;
    // Auto-RP, HP's printers, SSDP and SLP; then routers, SSDP, mDNS and DHCPv6 servers.
    for (const char* text : {"224.0.1.39", "224.0.1.40", "224.0.1.60", "239.255.255.250", "239.255.255.253", "ff05::2",
                             "ff05::c", "ff05::fb", "ff05::1:3"})
      groups.insert(IpAddress::parse(text).value_or(IpAddress()));
    return groups;
  }();
  return group.scope() <= 2 || kGroups.contains(group);
}

class StreamDiagnosis {
 public:
  explicit StreamDiagnosis(const DiagnosisInput& input)
      : input_(input), streams_(input.view.streams()), records_(input.view.records()) {}

  bool operator()(std::vector<Finding>& found) {
    Findings sifted(input_, found);
    Findings findings = sifted.unsifted();
    if (!streams_.is_on() || !findings.view.forwarding()) return false;
    if (!examine_streams(findings) || !examine_records(findings)) return true;
    for (const auto& [key, unserved] : unserved_) report(std::get<0>(key), std::get<1>(key), unserved, findings);
    loads_.report(sifted);
    for (const auto& [kind, count] : counts_) {
      if (count > kMostOfAKind)
        findings.add(kind, kNoVlan, kNoPort,
                     fmt::format("There are more findings of the kind {} than these {}.", kind, kMostOfAKind));
    }
    return false;
  }

 private:
  static constexpr std::string_view kNoStream = "no_stream";
  static constexpr std::string_view kStreamStopped = "stream_stopped";
  static constexpr std::string_view kWrongSource = "wrong_source";
  static constexpr std::string_view kStreamLoss = "stream_loss";
  static constexpr std::string_view kDuplicateSource = "duplicate_source";

  // Listeners who get nothing, for one cause.
  struct UnservedListeners {
    PortSet ports;
    SourceFilter filter;  // of the first such listener
    Time since;
    std::optional<StreamStats> stream;
    std::set<VlanId> subscriber_vlans{};  // of those that get the group from a multicast VLAN
  };

  std::string names(PortSet ports) const {
    std::vector<std::string> all;
    for (const PortId port : ports) all.push_back(input_.view.port_name(port));
    return join(all, ", ");
  }

  // As in "trunk (VLAN 101, 102 and 7 more)".
  std::string names(const UnservedListeners& unserved) const {
    constexpr size_t kMostVlansNamed = 4;
    std::vector<std::string> vlans;
    for (const VlanId vlan : unserved.subscriber_vlans) {
      if (vlans.size() < kMostVlansNamed) vlans.push_back(std::to_string(vlan));
    }
    if (vlans.empty()) return names(unserved.ports);
    const size_t rest = unserved.subscriber_vlans.size() - vlans.size();
    return fmt::format("{} (VLAN {}{})", names(unserved.ports), join(vlans, ", "),
                       rest != 0 ? fmt::format(" and {} more", rest) : "");
  }

  bool has_room(std::string_view kind) { return ++counts_[kind] <= kMostOfAKind; }

  // Whether the stream may have a listener. Where nothing is snooped, and in a capture, it may have one that we do not
  // know of.
  bool may_be_watched(const StreamKey& key, const Findings& findings) const {
    const Segment* segment = findings.view.segment({key.vlan, key.group.family()});
    return !findings.live || segment == nullptr || !segment->settings().snooping ||
           any_contains(segment->settings().flood_groups, key.group) || !streams_.listeners(key).empty();
  }

  void examine_stream(StreamMonitor::Id id, const StreamStats& stream, Findings& findings) {
    const StreamKey& key = stream.key;
    // A capture may have been made at two points of one path.
    const PortSet concurrent =
        findings.live && !is_for_discovery(key.group) ? streams_.concurrent_ports(id) : PortSet();
    if (!concurrent.empty() && findings.scope.sees_stream(findings.view, key, concurrent) && has_room(kDuplicateSource))
      report_duplicate(stream, concurrent, findings);
    if (stream.health.damage() != 0 && findings.is_recent(stream.last_damaged) && may_be_watched(key, findings) &&
        findings.scope.sees_stream(findings.view, key, PortSet::of(stream.port)) && has_room(kStreamLoss))
      report_loss(stream, findings);
  }

  // Whether the scope has the listener, or the place where its stream comes in or should.
  bool is_in_scope(const EntryKey& key, SegmentId source, const std::optional<StreamStats>& stream) const {
    const DiagnosisScope& scope = *input_.scope;
    if (scope.has(key.segment.vlan, key.port) || scope.has_whole(source.vlan)) return true;
    if (stream) return scope.has(source.vlan, stream->port);
    const Segment* segment = input_.view.segment(source);
    return segment != nullptr && scope.has_any(source.vlan, segment->routers());
  }

  // This and examine_records each do a bounded step, and return true once they have finished.
  bool examine_streams(Findings& findings) {
    if (has_seen_streams_) return true;
    auto each = streams_.index().upper_bound(last_stream_);
    for (size_t work = 0; each != streams_.index().end(); ++each, work += 4) {
      if (work >= kWorkPerPiece) return false;
      const StreamStats stream = streams_.stats(each->second);
      last_stream_ = stream.key;
      has_data_ |= !is_for_discovery(stream.key.group);
      loads_.add(stream, findings.view);
      examine_stream(each->second, stream, findings);
    }
    return has_seen_streams_ = true;
  }

  bool examine_records(const Findings& findings) {
    // A capture of nothing but MLD and IGMP does not show that no data came.
    if (!findings.live && !has_data_) return true;
    size_t work = 0;
    for (const EntryTable& entries = records_.entries(); next_record_ < entries.end(); ++next_record_, ++work) {
      if (work >= kWorkPerPiece) return false;
      const Entry& entry = entries[next_record_];
      if (!records_.is_current(entry) || entry.leaving || is_for_discovery(entry.key.group)) continue;
      work += examine(entry.key, entry.record.filter(), entry.created, findings.now);
    }
    const StaticGroups::Filters& statics = records_.statics().all();
    for (auto each = statics.upper_bound(last_static_); each != statics.end(); ++each, ++work) {
      if (work >= kWorkPerPiece) return false;
      last_static_ = each->first;
      if (findings.view.segment(last_static_.segment) != nullptr &&
          findings.view.ports_up().contains(last_static_.port) && !is_for_discovery(last_static_.group))
        work += examine(last_static_, each->second, {}, findings.now);
    }
    return true;
  }

  // `vlan` is the one in which the listener's stream should arrive.
  void note_unserved(std::string_view kind, const EntryKey& key, VlanId vlan, const UnservedListeners& listener) {
    if (!is_in_scope(key, {vlan, key.segment.family}, listener.stream)) return;
    const std::tuple id{kind, StreamKey{vlan, key.group, listener.stream ? listener.stream->key.source : IpAddress()},
                        listener.filter.sources.summary()};
    if (!unserved_.contains(id) && !has_room(kind)) return;
    UnservedListeners& all = unserved_.try_emplace(id, listener).first->second;
    all.ports.set(key.port);
    if (vlan != key.segment.vlan) all.subscriber_vlans.insert(key.segment.vlan);
  }

  // Notes whether one port's wish for a group goes unserved. Returns roughly how much work that took.
  size_t examine(const EntryKey& key, const SourceFilter& filter, Time since, Time now) {
    if (now - since < streams_.timeout()) return 0;
    bool is_all = false;
    const VlanId vlan =
        input_.view.segment(key.segment)->settings().multicast_vlan_of(key.group).value_or(key.segment.vlan);
    const std::vector<StreamStats> streams = streams_.of_group(vlan, key.group, &is_all);
    const auto note = [&](std::string_view kind, const std::optional<StreamStats>& stream) {
      note_unserved(kind, key, vlan, {PortSet::of(key.port), filter, since, stream});
    };
    bool is_served = false;
    std::optional<StreamStats> stopped;
    std::optional<StreamStats> unwanted;
    for (const StreamStats& stream : streams) {
      if (!filter.admits(stream.key.source)) {
        if (stream.is_running && (!unwanted || stream.bits_per_second > unwanted->bits_per_second)) unwanted = stream;
      } else if (stream.is_running) {
        is_served = true;
      } else if (!filter.exclude) {
        // The listener named this source, so its stop is a finding even if other sources still send.
        is_served = true;
        note(kStreamStopped, stream);
      } else if (!stopped || stream.last_seen > stopped->last_seen) {
        stopped = stream;
      }
    }
    if (!is_served && is_all && (stopped || streams_.is_complete()))
      note(stopped ? kStreamStopped : unwanted ? kWrongSource : kNoStream, stopped ? stopped : unwanted);
    return 2 + streams.size() + filter.sources.size() / 8;
  }

  void report(std::string_view kind, const StreamKey& key, const UnservedListeners& unserved,
              Findings& findings) const {
    const std::string group = key.group.text();
    const std::string listeners = names(unserved);
    const std::string sources = unserved.filter.sources.summary();
    const auto add = [&](PortId port, std::string text) {
      findings.add(kind, key.vlan, port, std::move(text), key.group.family(), key.group,
                   unserved.stream ? std::optional(key.source) : std::nullopt);
    };
    if (!unserved.stream) {
      const Segment* segment = findings.view.segment({key.vlan, key.group.family()});
      const PortSet routers = segment != nullptr ? segment->routers() : PortSet();
      add(*unserved.ports.begin(),
          fmt::format(
              "{}{} has been wanted on {} for {}, but nothing has come. {}", group,
              unserved.filter.exclude ? "" : " from " + sources, listeners, seconds(findings.now - unserved.since),
              routers.empty()
                  ? fmt::format("No router port is known, so check that the source sends in {}.",
                                unserved.subscriber_vlans.empty() ? "this VLAN"
                                                                  : "the multicast VLAN, " + std::to_string(key.vlan))
                  : fmt::format("Check the source, and the router on {}.", names(routers))));
    } else if (kind == kStreamStopped) {
      add(unserved.stream->port,
          fmt::format("The stream from {} to {} stopped {} ago, and is still wanted on {}. Check "
                      "the source, and the way from it to {}.",
                      key.source.text(), group, seconds(findings.now - unserved.stream->last_seen), listeners,
                      input_.view.port_name(unserved.stream->port)));
    } else {
      add(*unserved.ports.begin(),
          fmt::format("{} is wanted on {} from {}{}, but it is {} that sends it, on {}. Correct "
                      "the listener's source, or the sender's address.",
                      group, listeners, unserved.filter.exclude ? "any source but " : "", sources, key.source.text(),
                      input_.view.port_name(unserved.stream->port)));
    }
  }

  // The finding is placed on a port that is no router port, as that is the likelier one to be at fault.
  void report_duplicate(const StreamStats& stream, PortSet ports, Findings& findings) const {
    const StreamKey& key = stream.key;
    const Segment* segment = findings.view.segment({key.vlan, key.group.family()});
    const PortSet others = ports - (segment != nullptr ? segment->routers() : PortSet());
    PortId suspect = kNoPort;
    for (const PortId port : others.empty() ? ports : others) suspect = port;
    findings.add(
        kDuplicateSource, key.vlan, suspect,
        fmt::format("The stream from {} to {} is arriving on {} at once, so its listeners get both. Look for a "
                    "loop, a second router or a host that uses the sender's address, and set send-groups on "
                    "the port that should not send it.",
                    key.source.text(), key.group.text(), names(ports)),
        key.group.family(), key.group, key.source);
  }

  void report_loss(const StreamStats& stream, Findings& findings) const {
    const StreamKey& key = stream.key;
    findings.add(
        kStreamLoss, key.vlan, stream.port,
        fmt::format(
            "The stream from {} to {} arrives damaged: {} in {} packets, last {} ago. The loss is before this port{}.",
            key.source.text(), key.group.text(), faults_text(stream.health), stream.packets,
            seconds(findings.now - stream.last_damaged),
            lifetime_counts(input_.view, input_.platform, stream.port)[Counter::rx_missed] != 0
                ? ", or in its receive queue, which has overflowed (rx_missed)"
                : ""),
        key.group.family(), key.group, key.source);
  }

  DiagnosisInput input_;
  const StreamMonitor& streams_;
  const Records& records_;
  StreamKey last_stream_;
  bool has_seen_streams_ = false;
  bool has_data_ = false;
  EntryTable::Id next_record_ = 0;
  EntryKey last_static_;
  std::map<std::tuple<std::string_view, StreamKey, std::string>, UnservedListeners> unserved_;
  PortLoads loads_;
  std::map<std::string_view, size_t> counts_;
};

}  // namespace

FindingSource stream_diagnosis(const DiagnosisInput& input) { return StreamDiagnosis(input); }

}  // namespace mldsnoop
