// Counts joins, refusals and leaves for each port and VLAN, since on a trunk the VLAN is the subscriber. The Recorder
// feeds it, and `show joins` and the metrics read it, on the control thread.
#pragma once

#include <vector>

#include "controlplane/insight/journal.h"

namespace mldsnoop {

class MembershipCounts {
 public:
  // The most pairs of port and VLAN that get series of their own in the metrics. The first to count something do.
  static constexpr size_t kMostSeries = 4096;

  struct Tally {
    uint64_t joins = 0;
    uint64_t refusals = 0;
    uint64_t leaves = 0;
    bool has_series = false;

    bool is_zero() const { return joins == 0 && refusals == 0 && leaves == 0; }
  };
  // By VLAN ID, up to the highest that has counted something.
  using Tallies = std::vector<Tally>;

  void count(const Notice& notice) {
    if (notice.kind == NoticeKind::join) ++tally_for(notice).joins;
    if (notice.kind == NoticeKind::refused) ++tally_for(notice).refusals;
    if (notice.kind == NoticeKind::leave) count_leave(notice);
  }

  void forget(PortId port) {
    for (const Tally& tally : by_port_[port]) series_ -= tally.has_series ? 1 : 0;
    by_port_[port] = Tallies();
  }

  const Tallies& of_port(PortId port) const { return by_port_[port]; }

 private:
  // A detached port's records are removed after its counts, and must not be charged to the next port of that number.
  void count_leave(const Notice& notice) {
    Tallies& tallies = by_port_[notice.port];
    if (notice.vlan < tallies.size() && tallies[notice.vlan].leaves < tallies[notice.vlan].joins)
      ++tallies[notice.vlan].leaves;
  }

  Tally& tally_for(const Notice& notice) {
    Tallies& tallies = by_port_[notice.port];
    if (tallies.size() <= notice.vlan) tallies.resize(notice.vlan + 1);
    Tally& tally = tallies[notice.vlan];
    if (tally.is_zero() && series_ < kMostSeries) {
      tally.has_series = true;
      ++series_;
    }
    return tally;
  }

  std::array<Tallies, kMaxPorts> by_port_;
  size_t series_ = 0;
};

}  // namespace mldsnoop
