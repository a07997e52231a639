// The end-to-end benchmark: runs a recording through a worker thread, the rings, the control thread and the published
// tables, and checks the output. mldbench calls it, and it starts the second thread itself.
#pragma once

#include "bench/recording.h"

namespace mldsnoop {

struct PathOptions {
  Duration time = 1s;
  bool lossless = true;
  unsigned churn = 0;  // joins and leaves a second, of other groups on another port
  unsigned probes = 1000;
};

struct PathResult {
  double seconds = 0;
  uint64_t cycles = 0;
  uint64_t packets = 0;
  uint64_t copies = 0;
  uint64_t tx_calls = 0;
  uint64_t applied = 0;  // MLD and IGMP messages
  uint64_t changes = 0;  // records made or removed
  uint64_t mld_lost = 0;
  uint64_t missing_copies = 0;
  uint64_t stray_copies = 0;
  bool counts_agree = false;
  std::vector<double> latencies;  // microseconds from a Report to the first frame forwarded, in order of size

  bool correct() const { return counts_agree && missing_copies == 0 && stray_copies == 0; }
};

PathResult run_whole_path(const Recording& recording, const Expectation& expected, const Config& config,
                          const PathOptions& options);

}  // namespace mldsnoop
