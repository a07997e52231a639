#include "dataplane/worker/worker_loop.h"

#include <sys/prctl.h>

#include <thread>

namespace mldsnoop {
namespace {

// Reading the clock costs as much as forwarding a frame, so it is read once for several polls.
constexpr unsigned kPollsPerReading = 8;
// A worker spins for as long as it has lately been busy, up to about a millisecond: heavy traffic never meets a nap,
// and a trickle does not keep the core awake.
constexpr uint64_t kMaxSpinCycles = 3'000'000;
constexpr uint64_t kSpinPerBusyCycle = 16;

}  // namespace

void request_exact_naps() { prctl(PR_SET_TIMERSLACK, 1000); }

unsigned run_worker_briefly(Worker& worker, WorkerState& state, unsigned polls) {
  const uint64_t start = read_cycles();
  unsigned total = 0;
  for (unsigned poll = 0; poll < polls; ++poll) {
    const unsigned handled = worker.poll();
    if (handled == 0) break;
    total += handled;
  }
  if (total != 0) state.busy_cycles.add(read_cycles() - start);
  return total;
}

std::chrono::microseconds longest_nap(const Worker& worker) {
  constexpr std::chrono::microseconds kShortestNap{30};
  const auto nap = std::chrono::ceil<std::chrono::microseconds>(worker.time_to_next_turn().value_or(kWorkerNap));
  return nap < kShortestNap ? 0us : std::min(nap, kWorkerNap);
}

void run_worker(Worker& worker, WorkerState& state, const WorkerControl& control) {
  request_exact_naps();
  worker.go_online();
  uint64_t spin_until = 0;
  while (!control.stop.load(std::memory_order_relaxed)) {
    const uint64_t busy_before = state.busy_cycles.get();
    if (run_worker_briefly(worker, state, kPollsPerReading) != 0) {
      const uint64_t now = read_cycles();
      const uint64_t earned = kSpinPerBusyCycle * (state.busy_cycles.get() - busy_before);
      spin_until = std::min(std::max(spin_until, now) + earned, now + kMaxSpinCycles);
    } else if (!control.busy_poll.load(std::memory_order_relaxed) && read_cycles() > spin_until) {
      const std::chrono::microseconds nap = longest_nap(worker);
      if (nap == 0us) continue;
      worker.go_offline();
      std::this_thread::sleep_for(nap);
      worker.go_online();
    }
  }
  worker.go_offline();
}

}  // namespace mldsnoop
