// Microbenchmarks, with Google Benchmark: checksum, classification, look-up, state machine, and the whole path on one
// thread. mldbench calls it on its main thread.
#pragma once

#include <string>
#include <vector>

namespace mldsnoop {

// Takes Google Benchmark's own flags. Throws UsageError for one that it does not know.
void run_part_benchmarks(std::vector<std::string> flags);

}  // namespace mldsnoop
