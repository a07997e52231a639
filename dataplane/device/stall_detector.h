// Tells from their poll counts which workers have stopped making progress.
// The supervisor calls it for each worker at every check, on its own thread.
#pragma once

#include <utility>
#include <vector>

#include "dataplane/dataplane.h"

namespace mldsnoop {

class StallDetector {
 public:
  static constexpr unsigned kChecksToStall = 10;

  explicit StallDetector(const Dataplane& dataplane) : dataplane_(dataplane), workers_(dataplane.workers.size()) {}

  // Returns for how many checks in a row the worker has stood still.
  unsigned check(unsigned worker) {
    const uint64_t polls = dataplane_.workers[worker].polls.get();
    Progress& progress = workers_[worker];
    progress.still_for = std::exchange(progress.polls, polls) == polls ? progress.still_for + 1 : 0;
    return progress.still_for;
  }

 private:
  struct Progress {
    uint64_t polls = 0;
    unsigned still_for = 0;
  };

  const Dataplane& dataplane_;
  std::vector<Progress> workers_;
};

}  // namespace mldsnoop
