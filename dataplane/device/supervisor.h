// The supervisor thread. Every 100 ms it polls links and checks workers for stalls, and it makes the slow device calls
// (open, close, reset) that must not delay the control thread. Appliance owns it and receives its reports.
#pragma once

#include <pthread.h>

#include <thread>

#include "dataplane/device/device_set.h"
#include "dataplane/device/stall_detector.h"
#include "dataplane/device/task_queue.h"

namespace mldsnoop {

class Supervisor {
 public:
  // Receives the supervisor's reports. Its methods run on the control thread, inside `deliver`.
  class Listener {
   public:
    virtual ~Listener() = default;
    virtual void plug(PortId port, const PortLayout& layout) = 0;
    virtual void unplug(PortId port) = 0;
    virtual void set_link(PortId port, bool up) = 0;
    virtual void set_link_speed(PortId port, uint64_t speed) = 0;
    virtual void fail_over(PortId port) = 0;
    virtual void set_stalled(unsigned worker, bool is_stalled) = 0;
    virtual void warn(const std::string& line) = 0;
  };

  // Ports to remove and ports to open, as one transaction.
  struct Change {
    PortSet leaving;
    std::map<PortId, DeviceSpec> coming;
    // Both run on the control thread. `commit` runs once the new devices are open, and may throw; `finish` runs last.
    std::function<void()> commit;
    std::function<void(std::exception_ptr failure)> finish;
  };

  // The constructor polls every link once, so the first `deliver` reports the true link states.
  Supervisor(DeviceSet& devices, Dataplane& dataplane, std::vector<pthread_t> worker_threads, Listener& listener);
  Supervisor(const Supervisor&) = delete;
  Supervisor& operator=(const Supervisor&) = delete;
  ~Supervisor();

  // The control thread calls the remaining methods. This one passes the queued reports to the Listener.
  void deliver() { control_tasks_.run(); }
  // Starts a change of ports, which is applied whole or not at all.
  void begin(Change change);
  void request_reset(PortId port);
  // A snapshot from the latest check of the port.
  PortStatus status(PortId port) const;

 private:
  // What the Listener was last told about a port, so that only changes are reported.
  struct Reported {
    bool is_plugged = false;
    bool is_up = false;
    unsigned members = 0;
    std::vector<std::string> problems{};
    std::optional<uint64_t> speed{};
  };

  void run();
  void check_port(PortId port);
  void report_link(PortId port, bool up);
  void report_speed(PortId port);
  void report_problems(PortId port);
  void check_worker(unsigned worker);
  bool await_workers();
  bool detach_workers(PortId port);
  // Retries `detach_workers` until it succeeds. Returns false only if the appliance is stopping.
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

// Signals a worker out of a driver's blocking system call, such as a write to a pcap device's full pipe.
void interrupt_worker(pthread_t thread);

}  // namespace mldsnoop
