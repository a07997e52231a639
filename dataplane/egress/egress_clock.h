// The clock by which workers keep to the ports' rates: the time-stamp counter in the daemon, and a number that
// VirtualSwitch moves in replays and tests. Only differences between its readings have a meaning.
#pragma once

#include <atomic>

#include "common/egress_policy.h"

namespace mldsnoop {

class alignas(64) EgressClock {
 public:
  Nanoseconds now() const {
    if (nanoseconds_per_cycle_ == 0) return virtual_now_.load(std::memory_order_relaxed);
    const auto cycles = static_cast<int64_t>(__builtin_ia32_rdtsc());
    return Nanoseconds(static_cast<int64_t>(static_cast<double>(cycles) * nanoseconds_per_cycle_));
  }

  // Measures the time-stamp counter, which takes 10 ms, and follows it from then on. Call it before any worker runs.
  void follow_real_time();
  void advance_virtual_time(Nanoseconds step) { virtual_now_.store(now() + step, std::memory_order_relaxed); }

 private:
  double nanoseconds_per_cycle_ = 0;
  std::atomic<Nanoseconds> virtual_now_{1h};
};

}  // namespace mldsnoop
