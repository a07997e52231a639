// Launches a Worker on each worker lcore, and stops them all when it is destroyed. Appliance owns it and calls it on
// the control thread.
#pragma once

#include <pthread.h>

#include "dataplane/device/device_set.h"
#include "dataplane/worker/worker_loop.h"

namespace mldsnoop {

class WorkerPool {
 public:
  WorkerPool(Dataplane& dataplane, const DeviceSet& devices, const Eal& eal);
  WorkerPool(const WorkerPool&) = delete;
  WorkerPool& operator=(const WorkerPool&) = delete;
  ~WorkerPool();

  // On a machine with one core there is no worker lcore, and the control thread calls `poll_inline`.
  bool is_inline() const { return lcores_.empty(); }
  unsigned poll_inline();
  std::chrono::microseconds longest_inline_nap() const { return longest_nap(workers_[0].worker); }

  void set_busy_poll(bool busy_poll) { control_.busy_poll = busy_poll; }
  std::vector<pthread_t> threads() const;

 private:
  struct LcoreWorker {
    LcoreWorker(Dataplane& dataplane, unsigned index, const DeviceSet& devices, const WorkerControl& shared)
        : io(devices.make_io(index)), worker(dataplane, index, *io), state(dataplane.workers[index]), control(shared) {}

    std::unique_ptr<PacketIo> io;
    Worker worker;
    WorkerState& state;
    const WorkerControl& control;
    std::atomic<pthread_t> thread{};
  };

  WorkerControl control_;
  std::vector<unsigned> lcores_;
  std::deque<LcoreWorker> workers_;
};

}  // namespace mldsnoop
