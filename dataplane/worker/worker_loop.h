// Runs a worker on a thread: flat out while frames come, in short naps when they do not.
#pragma once

#include <chrono>

#include "dataplane/worker/worker.h"

namespace mldsnoop {

// A receive queue of 4,096 frames covers a nap at 10 GbE's full frame rate.
inline constexpr std::chrono::microseconds kWorkerNap{200};

struct WorkerControl {
  std::atomic<bool> stop{false};
  std::atomic<bool> busy_poll{false};
};

// Keeps the kernel from stretching this thread's naps.
void request_exact_naps();

// Polls until there is nothing, `polls` times at most, and accounts for the time. Returns how many frames were handled.
unsigned run_worker_briefly(Worker& worker, WorkerState& state, unsigned polls);

void run_worker(Worker& worker, WorkerState& state, const WorkerControl& control);

}  // namespace mldsnoop
