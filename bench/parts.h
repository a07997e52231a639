// The parts on their own, with Google Benchmark: checksum, classification, look-up, state machine, and one thread's
// path.
#pragma once

#include <string>
#include <vector>

namespace mldsnoop {

// Takes Google Benchmark's own flags. Throws UsageError for one that it does not know.
void run_part_benchmarks(std::vector<std::string> flags);

}  // namespace mldsnoop
