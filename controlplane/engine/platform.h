// What the control plane needs from the program that it runs in: devices, mbuf pools, the wall clock and the
// configuration file. The daemon and mldreplay implement it, and the defaults suit a program without devices. The
// console, the diagnosis and the Configurator call it, on the control thread.
#pragma once

#include <exception>

#include "controlplane/config/config_file.h"
#include "controlplane/engine/switch_view.h"

namespace mldsnoop {

class Platform {
 public:
  struct PortInfo {
    std::string driver = "memory";
    std::optional<MacAddress> mac{};
    std::optional<unsigned> numa_node{};
    unsigned tx_queues = 1;
    std::vector<std::pair<std::string, std::string>> members{};  // of a bond, each with its state
  };

  struct PoolLevel {
    unsigned numa_node;
    size_t size;
    size_t in_use;
  };

  // A lasting problem that only the program can know of, such as a missing device. `diagnose` lists these.
  struct Problem {
    const char* kind;
    PortId port;
    std::string text;
  };

  // A change of settings that opens or closes devices, which may take a while.
  struct PortChange {
    PortSet leaving;
    PortSet coming;  // a port with another device is in both
    bool may_wait_for_devices;
    // Makes the settings the running ones, or throws and changes nothing.
    std::function<void()> commit;
    // Called last, with whatever went wrong.
    std::function<void(std::exception_ptr failure)> finish;
  };

  virtual ~Platform() = default;

  virtual PortInfo port_info(PortId /*port*/) const { return {}; }
  virtual void add_device_counts(PortId /*port*/, Counts& /*counts*/) const {}
  virtual std::vector<Problem> problems() const { return {}; }
  virtual std::vector<PoolLevel> pools() const { return {}; }
  // The processor cycles that the workers have had; nothing on a virtual clock.
  virtual std::optional<uint64_t> cycles() const { return std::nullopt; }
  virtual bool is_stalled(unsigned /*worker*/) const { return false; }
  virtual std::chrono::microseconds unix_time(Time time) const { return time.time_since_epoch(); }

  // The configuration file that the program was started with, and the command line's options.
  virtual ConfigSources config_sources() const { return {}; }
  // The configuration as it would be at a start with this file.
  virtual Config load_config(const std::string& file) const {
    ConfigSources sources = config_sources();
    sources.file = file;
    return sources.load();
  }
  // Applies the settings that belong to the program, such as the log level and HTTP, or throws and changes nothing.
  virtual void apply_settings(const Settings& /*settings*/) {}
  // Starts closing and opening devices. Returns false if the program has none; the caller then commits the change
  // itself.
  virtual bool begin_port_change(const Config& /*config*/, const Settings& /*settings*/, const PortChange& /*change*/) {
    return false;
  }
  virtual void shut_down() {}
};

// A port's counters since it was attached, including those that its device keeps.
inline Counts lifetime_counts(const SwitchView& view, const Platform& platform, PortId port) {
  Counts sum = view.counts(port);
  platform.add_device_counts(port, sum);
  return sum;
}

}  // namespace mldsnoop
