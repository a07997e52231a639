// A thread that watches links and workers, and does the slow device calls that must not delay the control thread.
#pragma once

#include <pthread.h>

#include <thread>

#include "dataplane/device/device_set.h"
#include "dataplane/device/stall_detector.h"
#include "dataplane/device/task_queue.h"

namespace mldsnoop {

class Supervisor {
 public:
  // It is called on the control thread, from `deliver`.
  class Listener {
   public:
    virtual ~Listener() = default;
    virtual void plug(PortId port, const PortLayout& layout) = 0;
    virtual void unplug(PortId port) = 0;
    virtual void set_link(PortId port, bool up) = 0;
    virtual void fail_over(PortId port) = 0;
    virtual void set_stalled(unsigned worker, bool is_stalled) = 0;
    virtual void warn(const std::string& line) = 0;
  };

  struct Change {
    PortSet leaving;
    std::map<PortId, DeviceSpec> coming;
    // These two run on the control thread. The first runs once the new devices are open, and may throw.
    std::function<void()> commit;
    std::function<void(std::exception_ptr failure)> finish;
  };

  // It has looked at every link before it returns.
  Supervisor(DeviceSet& devices, Dataplane& dataplane, std::vector<pthread_t> worker_threads, Listener& listener);
  Supervisor(const Supervisor&) = delete;
  Supervisor& operator=(const Supervisor&) = delete;
  ~Supervisor();

  // The rest is the control thread's.
  void deliver() { control_tasks_.run(); }
  // Whole or not at all.
  void begin(Change change);
  void request_reset(PortId port);
  // As of the last tenth of a second.
  PortStatus status(PortId port) const;

 private:
  // What the listener has been told.
  struct Reported {
    bool is_plugged = false;
    bool is_up = false;
    unsigned members = 0;
    std::vector<std::string> problems{};
  };

  void run();
  void check_port(PortId port);
  void report_link(PortId port, bool up);
  void report_problems(PortId port);
  void check_worker(unsigned worker);
  bool await_workers();
  bool detach_workers(PortId port);
  // For as long as it takes, unless the appliance is stopping.
  bool detach_workers_blocking(PortId port);
  void apply_change(const Change& change);
  std::map<PortId, std::unique_ptr<PortBackend>> open_devices(const Change& change);

  DeviceSet& devices_;
  Dataplane& dataplane_;
  std::vector<pthread_t> worker_threads_;
  Listener& listener_;
  std::array<Reported, kMaxPorts> reported_;
  StallDetector stalls_;
  std::vector<bool> stalled_;
  TaskQueue supervisor_tasks_;
  TaskQueue control_tasks_;
  mutable std::mutex mutex_;
  std::array<PortStatus, kMaxPorts> statuses_;
  std::thread thread_;
};

// Brings a worker back from a driver's blocking system call, such as a write to a pcap device's full pipe.
void interrupt_worker(pthread_t thread);

}  // namespace mldsnoop
