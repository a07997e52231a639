#include "dataplane/device/worker_pool.h"

#include <rte_cycles.h>
#include <rte_launch.h>

#include "dataplane/device/supervisor.h"

namespace mldsnoop {

WorkerPool::WorkerPool(Dataplane& dataplane, const DeviceSet& devices, const Eal& eal) : lcores_(eal.worker_lcores()) {
  dataplane.clock.microseconds_per_cycle = 1e6 / static_cast<double>(rte_get_tsc_hz());
  for (unsigned index = 0; index < devices.worker_count(); ++index)
    seats_.emplace_back(dataplane, index, devices, control_);
  if (is_inline()) seats_[0].thread = pthread_self();
  const auto work = [](void* argument) {
    Seat& seat = *static_cast<Seat*>(argument);
    seat.thread = pthread_self();
    run_worker(seat.worker, seat.state, seat.control);
    // Tells the destructor that this thread has finished with the seat.
    seat.thread = pthread_t{};
    return 0;
  };
  for (size_t index = 0; index < lcores_.size(); ++index) rte_eal_remote_launch(work, &seats_[index], lcores_[index]);
  for (const Seat& seat : seats_) {
    while (seat.thread.load() == pthread_t{}) std::this_thread::yield();
  }
}

WorkerPool::~WorkerPool() {
  control_.stop = true;
  for (size_t index = 0; index < lcores_.size(); ++index) {
    for (pthread_t thread = seats_[index].thread; thread != pthread_t{}; thread = seats_[index].thread) {
      interrupt_worker(thread);
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    rte_eal_wait_lcore(lcores_[index]);
  }
}

unsigned WorkerPool::poll_inline() {
  Seat& seat = seats_[0];
  seat.worker.go_online();
  // A join that it has received waits for the control plane's turn.
  const unsigned handled = run_worker_briefly(seat.worker, seat.state, 1);
  seat.worker.go_offline();
  return handled;
}

std::vector<pthread_t> WorkerPool::threads() const {
  std::vector<pthread_t> threads;
  threads.reserve(seats_.size());
  for (const Seat& seat : seats_) threads.push_back(seat.thread);
  return threads;
}

}  // namespace mldsnoop
