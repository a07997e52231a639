// The other nodes that send General Queries in one VLAN and family. It tells a querier's periodic Queries from those
// that a switch sends out of turn, at its start or to relearn a port, which say nothing of its timers or of the
// election. SegmentRecorder writes it and the diagnosis reads it, on the control thread.
#pragma once

#include <optional>
#include <vector>

#include "common/ports.h"
#include "common/wire/messages.h"
#include "controlplane/protocol/timers.h"

namespace mldsnoop {

// The version and timers that a General Query announced, and the port that it came in by.
struct QuerierParameters {
  PortId port = kNoPort;
  unsigned version = 0;
  unsigned robustness = 0;
  Duration interval{};
  Duration response_delay{};
};

struct HeardQuerier {
  IpAddress address;
  QuerierParameters parameters{};  // of its latest periodic Query, or of its latest if none was periodic
  Time first{};
  Time last{};
  uint64_t count = 0;
  Duration last_gap = Duration::max();
  std::optional<Time> last_periodic{};
  // Since when it has acted as the querier, with no restart and no silence as long as a lost election makes.
  std::optional<Time> querying_since{};
  unsigned queries_after_losing = 0;  // periodic ones, sent although a lower address had queried meanwhile
  bool ignores_election = false;
};

class HeardQueriers {
 public:
  struct Sender {
    IpAddress address;
    PortId port;
    bool is_switch;
    bool is_elected;
  };

  // `may_be_round` if the response time is one that an appliance allows when it relearns a port.
  void note_query(const Sender& sender, const Query& query, bool may_be_round, const Timers& timers, Time now);
  void note_own_periodic_query(const IpAddress& address, Time now) { own_ = {address, now}; }
  // The node has restarted or was cut off, so it cannot have known of a lower address.
  void note_restart(const IpAddress& address);

  auto begin() const { return all_.begin(); }
  auto end() const { return all_.end(); }

 private:
  HeardQuerier& find_or_add(const IpAddress& address, Time now);
  bool has_lost(const HeardQuerier& heard, Time since) const;
  void note_periodic_query(HeardQuerier& heard, bool is_switch, const Timers& timers, Time now) const;

  std::vector<HeardQuerier> all_;
  std::optional<std::pair<IpAddress, Time>> own_;
};

}  // namespace mldsnoop
