#include "dataplane/device/worker_pool.h"

#include <rte_cycles.h>
#include <rte_launch.h>

#include "dataplane/device/supervisor.h"

namespace mldsnoop {

WorkerPool::WorkerPool(Dataplane& dataplane, const DeviceSet& devices, const Eal& eal) : lcores_(eal.worker_lcores()) {
  dataplane.clock.microseconds_per_cycle = 1e6 / static_cast<double>(rte_get_tsc_hz());
  dataplane.egress_clock.follow_real_time();
  for (unsigned index = 0; index < devices.worker_count(); ++index)
    workers_.emplace_back(dataplane, index, devices, control_);
  if (is_inline()) workers_[0].thread = pthread_self();
  const auto work = [](void* argument) {
    LcoreWorker& each = *static_cast<LcoreWorker*>(argument);
    each.thread = pthread_self();
    run_worker(each.worker, each.state, each.control);
    // Tells the destructor that this thread no longer uses its LcoreWorker.
    each.thread = pthread_t{};
    return 0;
  };
  for (size_t index = 0; index < lcores_.size(); ++index) rte_eal_remote_launch(work, &workers_[index], lcores_[index]);
  for (const LcoreWorker& each : workers_) {
    while (each.thread.load() == pthread_t{}) std::this_thread::yield();
  }
}

WorkerPool::~WorkerPool() {
  control_.stop = true;
  for (size_t index = 0; index < lcores_.size(); ++index) {
    for (pthread_t thread = workers_[index].thread; thread != pthread_t{}; thread = workers_[index].thread) {
      interrupt_worker(thread);
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    rte_eal_wait_lcore(lcores_[index]);
  }
}

unsigned WorkerPool::poll_inline() {
  LcoreWorker& each = workers_[0];
  each.worker.go_online();
  // Only one round, since a received Report is not applied until the control plane runs again.
  const unsigned handled = run_worker_briefly(each.worker, each.state, 1);
  each.worker.go_offline();
  return handled;
}

std::vector<pthread_t> WorkerPool::threads() const {
  std::vector<pthread_t> threads;
  threads.reserve(workers_.size());
  for (const LcoreWorker& each : workers_) threads.push_back(each.thread);
  return threads;
}

}  // namespace mldsnoop
