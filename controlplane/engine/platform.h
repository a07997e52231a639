// What the console and the diagnosis need from the program that they run in. The defaults suit one without devices.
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

  // Something that is wrong for as long as the program runs.
  struct Problem {
    const char* kind;
    PortId port;
    std::string text;
  };

  // Settings that open or close devices, which may take a while.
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

  // The file that it was started with, and the command line's options.
  virtual ConfigSources config_sources() const { return {}; }
  // The configuration as it would be at a start with this file.
  virtual Config load_config(const std::string& file) const {
    ConfigSources sources = config_sources();
    sources.file = file;
    return sources.load();
  }
  // Takes on the program's own part of new settings, or throws and changes nothing.
  virtual void apply_settings(const Settings& /*settings*/) {}
  // Returns false if the program has no devices, and so leaves it all to the caller.
  virtual bool begin_port_change(const Config& /*config*/, const Settings& /*settings*/, const PortChange& /*change*/) {
    return false;
  }
  virtual void shut_down() {}
};

// Since the port was attached, with its device's own.
inline Counts lifetime_counts(const SwitchView& view, const Platform& platform, PortId port) {
  Counts sum = view.counts(port);
  platform.add_device_counts(port, sum);
  return sum;
}

}  // namespace mldsnoop
