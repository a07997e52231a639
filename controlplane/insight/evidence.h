// Bounded observations that change no forwarding and exist for `diagnose`.
#pragma once

#include <algorithm>
#include <vector>

#include "common/event.h"
#include "common/wire/messages.h"

namespace mldsnoop {

// The latest few distinct observations, each with how often and when it was made.
template <class Key, class Detail, size_t Limit>
class Sightings {
 public:
  struct Sighting {
    Key key;
    Detail detail;
    Time first;
    Time last;
    uint64_t count;
  };

  void note(const Key& key, const Detail& detail, Time now) {
    auto found = std::find_if(all_.begin(), all_.end(), [&](const Sighting& each) { return each.key == key; });
    if (found == all_.end()) {
      const auto older = [](const Sighting& a, const Sighting& b) { return a.last < b.last; };
      if (all_.size() == Limit) all_.erase(std::min_element(all_.begin(), all_.end(), older));
      found = all_.insert(all_.end(), {key, detail, now, now, 0});
    }
    *found = {key, detail, found->first, now, found->count + 1};
  }

  auto begin() const { return all_.begin(); }
  auto end() const { return all_.end(); }

 private:
  std::vector<Sighting> all_;
};

struct HeardQuerier {
  PortId port;
  unsigned version;
  unsigned robustness;
  Duration interval;
  Duration response_delay;
};

struct VlanEvidence {
  static constexpr size_t kChangesKept = 4;

  Sightings<Ipv6Address, HeardQuerier, 8> queriers;  // by their General Queries
  std::vector<Time> querier_changes;
  // When the latest General Query whose time is up was sent, and the one after it.
  Time answered_query = kStopped;
  Time open_query = kStopped;
  Time open_query_ends = kStopped;

  void note_general_query(Time now, Duration delay) {
    if (open_query_ends > now) return;
    answered_query = open_query;
    open_query = now;
    // Hosts' timers are coarse.
    open_query_ends = now + delay + delay / 8;
  }
  // Whether a host that has listened since then should have answered a Query by now.
  bool asked_since(Time since, Time now) const {
    return (open_query_ends <= now ? open_query : answered_query) > since;
  }

  void note_querier_change(Time now) {
    if (querier_changes.size() == kChangesKept) querier_changes.erase(querier_changes.begin());
    querier_changes.push_back(now);
  }
};

struct Place {
  VlanId vlan;
  PortId port;
  Ipv6Address address;

  auto operator<=>(const Place&) const = default;
};

struct InvalidSender {
  Place place;
  MacAddress mac;
  Counter fault;

  bool operator==(const InvalidSender&) const = default;
};

struct Evidence {
  Sightings<InvalidSender, bool, 32> invalid_senders;
  Sightings<Place, Ipv6Address, 32> silent_hosts;     // with a group that timed out unanswered
  Sightings<Place, Ipv6Address, 32> unwanted_groups;  // with a source
};

}  // namespace mldsnoop
