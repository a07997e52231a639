// Times steps of the control plane for the benchmarks. The longest step matters because it is the most by
// which a protocol timer can be late.
#pragma once

#include <algorithm>
#include <chrono>

#include "common/errors.h"

namespace mldsnoop {

class Stopwatch {
 public:
  template <class Step>
  auto time(Step step) {
    using Clock = std::chrono::steady_clock;
    const Clock::time_point start = Clock::now();
    const auto result = step();
    const double taken = std::chrono::duration<double>(Clock::now() - start).count();
    total_ += taken;
    longest_ = std::max(longest_, taken);
    return result;
  }

  double nanoseconds_each(size_t count) const { return 1e9 * total_ / static_cast<double>(count); }
  double total_ms() const { return 1e3 * total_; }
  double longest_ms() const { return 1e3 * longest_; }

 private:
  double total_ = 0;
  double longest_ = 0;
};

inline void require(bool condition, const char* what) {
  if (!condition) throw Failure(std::string("the benchmark went wrong: ") + what);
}

}  // namespace mldsnoop
