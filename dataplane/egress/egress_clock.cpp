#include "dataplane/egress/egress_clock.h"

#include <thread>

namespace mldsnoop {
namespace {

struct ClockPair {
  std::chrono::steady_clock::time_point time;
  uint64_t cycles;
};

// Takes the quickest of several tries, since the thread may be interrupted between the two clocks.
ClockPair read_both_clocks() {
  constexpr unsigned kTries = 16;
  ClockPair best{};
  uint64_t shortest = UINT64_MAX;
  for (unsigned tries = 0; tries < kTries; ++tries) {
    const uint64_t before = __builtin_ia32_rdtsc();
    const auto time = std::chrono::steady_clock::now();
    const uint64_t taken = __builtin_ia32_rdtsc() - before;
    if (taken < shortest) best = {time, before + taken / 2};
    shortest = std::min(shortest, taken);
  }
  return best;
}

}  // namespace

// DPDK may round its own figure to 10 MHz. A rate that is too high by so much would slowly fill a card's ring.
void EgressClock::follow_real_time() {
  const ClockPair first = read_both_clocks();
  std::this_thread::sleep_for(10ms);
  const ClockPair last = read_both_clocks();
  nanoseconds_per_cycle_ = static_cast<double>(Nanoseconds(last.time - first.time).count()) /
                           static_cast<double>(last.cycles - first.cycles);
}

}  // namespace mldsnoop
