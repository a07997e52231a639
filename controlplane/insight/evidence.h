// Observations that `diagnose` needs and forwarding does not: queriers heard, Report storms, invalid senders. Each list
// is bounded. The bridge and the snooping code write them and the diagnosis reads them, on the control thread.
#pragma once

#include <algorithm>
#include <vector>

#include "common/event.h"
#include "common/segment_id.h"
#include "common/wire/messages.h"
#include "controlplane/insight/heard_queriers.h"
#include "controlplane/protocol/timers.h"

namespace mldsnoop {

// The latest few distinct observations, each with how often and when it was made.
template <class Key, class Detail, size_t Limit>
class RecentObservations {
 public:
  struct Observation {
    Key key;
    Detail detail;
    Time first;
    Time last;
    uint64_t count;
  };

  void note(const Key& key, const Detail& detail, Time now) {
    auto found = std::find_if(all_.begin(), all_.end(), [&](const Observation& each) { return each.key == key; });
    if (found == all_.end()) {
      const auto older = [](const Observation& a, const Observation& b) { return a.last < b.last; };
      if (all_.size() == Limit) all_.erase(std::min_element(all_.begin(), all_.end(), older));
      found = all_.insert(all_.end(), {key, detail, now, now, 0});
    }
    *found = {key, detail, found->first, now, found->count + 1};
  }

  template <class Matches>
  void forget(Matches matches) {
    std::erase_if(all_, matches);
  }

  auto begin() const { return all_.begin(); }
  auto end() const { return all_.end(); }

 private:
  std::vector<Observation> all_;
};

// What has been seen of the queriers and routers of one VLAN and family.
struct SegmentEvidence {
  static constexpr size_t kChangesKept = 4;

  HeardQueriers queriers;
  std::vector<Time> querier_changes;
  // When two General Queries were sent: the latest whose response time has run out, and the one after it.
  Time answered_query = kStopped;
  Time open_query = kStopped;
  Time open_query_ends = kStopped;
  struct RefusedRouter {
    PortId port;
    IpAddress address;
    Time time;
  };
  std::optional<RefusedRouter> refused_router;  // the latest on a port with router = never
  std::optional<Time> last_query;               // the latest General Query that hosts could hear
  std::optional<Time> last_older_query;

  void note_general_query(const Query& query, Time now) {
    const Duration delay = query.response_delay;
    last_query = now;
    if (query.is_older()) last_older_query = now;
    if (open_query_ends > now) return;
    answered_query = open_query;
    open_query = now;
    // Allow an eighth more than the response time, as hosts' timers are coarse.
    open_query_ends = now + delay + delay / 8;
  }
  // Whether a host that has listened since then should have answered a Query by now.
  bool asked_since(Time since, Time now) const {
    return (open_query_ends <= now ? open_query : answered_query) > since;
  }

  // Whether hosts have been in an older version at any time since then (RFC 9777 section 8.2.1).
  bool older_query_since(Time since, const Timers& timers) const {
    return last_older_query && *last_older_query + timers.older_version_interval() > since;
  }

  void note_querier_change(Time now) {
    if (querier_changes.size() == kChangesKept) querier_changes.erase(querier_changes.begin());
    querier_changes.push_back(now);
  }
};

// A host or group address, with the VLAN and port where it was seen.
struct AddressOnPort {
  VlanId vlan;
  PortId port;
  IpAddress address;

  SegmentId segment() const { return {vlan, address.family()}; }
  auto operator<=>(const AddressOnPort&) const = default;
};

struct InvalidSender {
  AddressOnPort place;
  MacAddress mac;
  Counter fault;

  bool operator==(const InvalidSender&) const = default;
};

// Finds the host that sends most of a port's Reports, by majority vote within each second.
class ReportStormDetector {
 public:
  // Reports a second from one host that count as a storm: far more than it needs to answer Queries.
  static constexpr unsigned kStormRate = 1000;

  struct Storm {
    MacAddress mac;
    uint64_t at_least_per_second;
  };

  void count(const Event& report, unsigned port_limit, Time now) {
    Vote& vote = votes_[report.port];
    if (now >= vote.ends) vote = {.ends = now + 1s};
    if (vote.lead == 0) {
      vote.sender = report.sender;
      vote.source = report.source;
      vote.sent = 0;
    }
    const bool is_leader = vote.sender.word() == report.sender.word() && vote.source == report.source;
    vote.lead += is_leader ? 1 : -1;
    if (!is_leader || ++vote.sent <= std::min(kStormRate, port_limit)) return;
    // Record the storm when it crosses the threshold, and again after every kStormRate Reports.
    if (vote.sent == std::min(kStormRate, port_limit) + 1 || vote.sent % kStormRate == 0)
      storms_.note({report.vlan, report.port, report.source}, {report.sender, vote.sent}, now);
  }

  void forget(PortId port) {
    storms_.forget([&](const auto& seen) { return seen.key.port == port; });
  }
  const RecentObservations<AddressOnPort, Storm, 32>& storms() const { return storms_; }

 private:
  struct Vote {
    Time ends{};
    MacAddress sender{};
    IpAddress source{};
    int lead = 0;
    unsigned sent = 0;
  };

  std::array<Vote, kMaxPorts> votes_{};
  RecentObservations<AddressOnPort, Storm, 32> storms_;
};

// A port's topology changes since it last had ten quiet minutes.
struct TopologyChangeHistory {
  Time first{};
  Time last{};
  Time last_counted{};
  unsigned changes = 0;  // BPDUs within five seconds count as one
  MacAddress sender{};
};

// The observations that belong to the whole switch and not to one segment.
struct Evidence {
  void note_topology_change(const Event& event, Time now) {
    TopologyChangeHistory& history = topology_changes[event.port];
    if (history.changes == 0 || now > history.last + 10min) history = {now, now, now, 1};
    if (now >= history.last_counted + 5s) {
      history.last_counted = now;
      ++history.changes;
    }
    history.last = now;
    history.sender = event.sender;
  }

  void forget(PortId port) {
    const auto is_its = [&](const auto& seen) { return seen.key.port == port; };
    for (ReportStormDetector& watch : storms) watch.forget(port);
    topology_changes[port] = {};
    storm_senders[port] = {};
    invalid_senders.forget([&](const auto& seen) { return seen.key.place.port == port; });
    silent_hosts.forget(is_its);
    unwanted_groups.forget(is_its);
    refused_senders.forget(is_its);
    unsnooped_igmp.forget([&](const auto& seen) { return seen.detail.port == port; });
  }

  ByFamily<ReportStormDetector> storms{};
  std::array<RecentObservations<MacAddress, VlanId, 8>, kMaxPorts>
      storm_senders;  // sampled from what storm-limit drops
  std::array<TopologyChangeHistory, kMaxPorts> topology_changes{};
  RecentObservations<InvalidSender, bool, 32> invalid_senders;
  RecentObservations<AddressOnPort, IpAddress, 32> silent_hosts;     // each with a group that timed out unanswered
  RecentObservations<AddressOnPort, IpAddress, 32> unwanted_groups;  // groups with no listener, each with a source
  RecentObservations<AddressOnPort, IpAddress, 32>
      refused_senders;                                           // groups that send-groups drops, each with a source
  RecentObservations<VlanId, AddressOnPort, 32> unsnooped_igmp;  // VLANs with igmp off, each with its latest sender
  std::vector<std::string> unrestored;                           // what the latest rollback could not do, and why
};

}  // namespace mldsnoop
