// Where the control plane records what it sees and does: the journal, the evidence for `diagnose`, and its counters.
// The bridge owns it, and only the control thread uses it. Nothing in it changes forwarding.
#pragma once

#include "controlplane/insight/evidence.h"
#include "controlplane/insight/journal.h"
#include "controlplane/insight/membership_counts.h"

namespace mldsnoop {

class Recorder {
 public:
  explicit Recorder(const Time& now) : now_(now) {}

  void count(PortId port, Counter counter) { counts[port][counter] += 1; }
  void note(const Notice& notice) {
    memberships.count(notice);
    journal.add(notice, now_);
  }
  void note_problem(const Notice& notice) {
    memberships.count(notice);
    journal.add_problem(notice, now_);
  }

  Journal journal;
  Evidence evidence;
  MembershipCounts memberships;
  std::array<Counts, kMaxPorts> counts{};

 private:
  const Time& now_;
};

}  // namespace mldsnoop
