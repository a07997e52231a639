// The running mldsnoopd: it owns the devices, workers, supervisor, engine and console, and runs the control thread's
// loop. main() in mldsnoopd.cpp creates it. All of its methods run on the control thread.
#pragma once

#include "controlplane/app/local_console.h"
#include "controlplane/app/notice_log.h"
#include "controlplane/app/service_manager.h"
#include "controlplane/engine/fault_detector.h"
#include "controlplane/service/control_socket.h"
#include "controlplane/service/web_service.h"
#include "dataplane/device/supervisor.h"
#include "dataplane/device/worker_pool.h"

namespace mldsnoop {

struct ApplianceOptions {
  std::vector<std::string> eal_arguments;
  ConfigSources config;
  std::string socket;
  bool interactive = false;
  std::optional<std::string> command_file;
  bool waits_for_devices = false;
  std::optional<std::string> file_at_start{};
};

// Flags that signal handlers set and the control loop polls.
struct Signals {
  std::atomic<bool> stop{false};
  std::atomic<bool> reload{false};
};

class Appliance final : private Platform, private Supervisor::Listener {
 public:
  // Opens every device. Throws UsageError or Failure.
  Appliance(ApplianceOptions options, const Config& config, Signals& signals);

  // Forwards until told to stop, and returns the exit status.
  int run();

 private:
  using Clock = std::chrono::steady_clock;

  // What the console and the diagnosis ask about the machine.
  PortInfo port_info(PortId port) const override;
  void add_device_counts(PortId port, Counts& counts) const override;
  std::vector<Problem> problems() const override;
  std::vector<PoolLevel> pools() const override;
  std::optional<uint64_t> cycles() const override { return read_cycles() - first_cycle_; }
  bool is_stalled(unsigned worker) const override { return stalled_[worker]; }
  std::chrono::microseconds unix_time(Time time) const override;
  ConfigSources config_sources() const override { return options_.config; }
  void apply_settings(const Settings& settings) override;
  bool begin_port_change(const Config& config, const Settings& settings, const PortChange& change) override;
  void shut_down() override { signals_.stop = true; }

  // What the supervisor reports about devices and workers.
  void plug(PortId port, const PortLayout& layout) override { engine_.plug(port, layout); }
  void unplug(PortId port) override { engine_.unplug(port); }
  void set_link(PortId port, bool up) override { engine_.set_link(port, up); }
  void set_link_speed(PortId port, uint64_t speed) override { engine_.set_link_speed(port, speed); }
  void fail_over(PortId port) override;
  void set_stalled(unsigned worker, bool is_stalled) override;
  void warn(const std::string& line) override { log_.write(LogLevel::warning, line); }

  std::vector<std::string> eal_arguments() const;
  Engine::Options engine_options() const;
  void start_consoles();
  void loop();
  void do_housekeeping(Time now);
  void check_for_faults();
  void follow_reload();
  size_t buffers_in_use() const;

  ApplianceOptions options_;
  Signals& signals_;
  Settings initial_;
  Log log_;
  std::atomic<bool> forwarding_{false};
  std::vector<DeviceSpec> specs_;
  ControlSocket socket_;
  Eal eal_;
  DeviceSet devices_;
  Engine engine_;
  Console console_;
  NoticeLog notices_;
  SocketServer server_;
  WebService web_{console_};
  ServiceManager service_manager_;
  FaultDetector faults_;
  std::vector<bool> stalled_;
  std::vector<uint64_t> stalls_;
  uint64_t first_cycle_ = read_cycles();
  Clock::time_point started_;
  Time next_housekeeping_{};
  Time next_fault_check_{};
  Session signal_session_{.directory = {}, .user = "SIGHUP"};
  Console::Outcome reloading_;  // the reload that SIGHUP began, until it ends
  // These three exist only while `run` is running.
  std::unique_ptr<WorkerPool> workers_;
  std::unique_ptr<Supervisor> supervisor_;
  std::unique_ptr<LocalConsole> local_console_;
};

}  // namespace mldsnoop
