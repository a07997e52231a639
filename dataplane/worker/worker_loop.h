// The main loop of a worker's thread: it polls flat out while frames come, and naps when they do not. WorkerPool runs
// it on each worker core. On a single core, the control thread calls `run_worker_briefly` instead.
#pragma once

#include <chrono>

#include "dataplane/worker/worker.h"

namespace mldsnoop {

// A receive queue of 4,096 frames covers a nap at 10 GbE's full frame rate.
inline constexpr std::chrono::microseconds kWorkerNap{200};

// Flags by which the control thread steers the workers' loops.
struct WorkerControl {
  std::atomic<bool> stop{false};
  std::atomic<bool> busy_poll{false};
};

// Keeps the kernel from stretching this thread's naps.
void request_exact_naps();

// Polls until a poll finds no work, `polls` times at most, and adds the time to `busy_cycles`. Returns how many frames
// were handled.
unsigned run_worker_briefly(Worker& worker, WorkerState& state, unsigned polls);

// How long an idle worker may nap: less than kWorkerNap if a waiting frame's turn comes sooner, and zero if it is too
// near.
std::chrono::microseconds longest_nap(const Worker& worker);

void run_worker(Worker& worker, WorkerState& state, const WorkerControl& control);

}  // namespace mldsnoop
