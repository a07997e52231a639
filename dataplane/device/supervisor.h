// A thread that watches links and workers, and does the slow device calls that must not delay the control thread.
#pragma once

#include <pthread.h>

#include <condition_variable>
#include <thread>

#include "dataplane/device/device_set.h"

namespace mldsnoop {

// Tells from their poll counts which workers have stopped making progress.
class StallDetector {
 public:
  static constexpr unsigned kChecksToStall = 10;

  explicit StallDetector(const Fabric& fabric) : fabric_(fabric), workers_(fabric.workers.size()) {}

  // Returns for how many checks in a row the worker has stood still.
  unsigned check(unsigned worker) {
    const uint64_t polls = fabric_.workers[worker].polls.get();
    Progress& progress = workers_[worker];
    progress.still_for = std::exchange(progress.polls, polls) == polls ? progress.still_for + 1 : 0;
    return progress.still_for;
  }

 private:
  struct Progress {
    uint64_t polls = 0;
    unsigned still_for = 0;
  };

  const Fabric& fabric_;
  std::vector<Progress> workers_;
};

class Supervisor {
 public:
  struct Finding {
    enum class Kind : uint8_t { link_down, link_up, cannot_reopen, worker_stalled, worker_resumed };
    Kind kind;
    unsigned index;  // of the port or worker
    std::string text{};
  };

  // Reports the links that are down before it returns.
  Supervisor(DeviceSet& devices, Fabric& fabric, std::vector<pthread_t> worker_threads);
  Supervisor(const Supervisor&) = delete;
  Supervisor& operator=(const Supervisor&) = delete;
  ~Supervisor();

  std::vector<Finding> take_findings();

 private:
  struct Link {
    bool up = true;
    bool is_stale = false;  // its device is open and must be closed
    std::chrono::steady_clock::time_point next_attempt;
    InterfaceState interface;
  };

  void run();
  // Returns false when it is time to stop.
  bool pause(std::chrono::milliseconds time);
  void check_link(PortId port);
  void check_worker(unsigned worker);
  bool detach(PortId port);
  bool reattach(PortId port, void (Device::*revive)());
  void report(Finding finding);

  DeviceSet& devices_;
  Fabric& fabric_;
  std::vector<pthread_t> worker_threads_;
  std::vector<Link> links_;
  StallDetector stalls_;
  std::vector<bool> stalled_;
  std::mutex mutex_;
  std::condition_variable wake_;
  bool stopping_ = false;
  std::vector<Finding> findings_;
  std::thread thread_;
};

// Brings a worker back from a driver's blocking system call, as AF_PACKET's transmit is on a dead link.
void interrupt_worker(pthread_t thread);

}  // namespace mldsnoop
