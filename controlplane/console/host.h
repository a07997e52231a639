// What the console needs from the program that it runs in. The defaults suit one without devices.
#pragma once

#include "common/counters.h"
#include "controlplane/config/config_file.h"

namespace mldsnoop {

class Host {
 public:
  struct PortFacts {
    std::string driver = "memory";
    std::optional<MacAddress> mac{};
    std::optional<unsigned> numa_node{};
    unsigned tx_queues = 1;
  };

  struct PoolLevel {
    unsigned numa_node;
    size_t size;
    size_t in_use;
  };

  // Something that is wrong for as long as the program runs.
  struct Shortcoming {
    const char* kind;
    PortId port;
    std::string text;
  };

  virtual ~Host() = default;

  virtual PortFacts port_facts(PortId /*port*/) const { return {}; }
  virtual void add_device_counts(PortId /*port*/, Counts& /*counts*/) const {}
  virtual std::vector<Shortcoming> shortcomings() const { return {}; }
  virtual std::vector<PoolLevel> pools() const { return {}; }
  // The processor cycles that the workers have had; nothing on a virtual clock.
  virtual std::optional<uint64_t> cycles() const { return std::nullopt; }
  virtual bool is_stalled(unsigned /*worker*/) const { return false; }
  virtual std::chrono::microseconds unix_time(Time time) const { return time.time_since_epoch(); }

  virtual std::optional<std::string> config_file() const { return std::nullopt; }
  // The configuration as it would be at a start with this file.
  virtual Config load_config(const std::string& file) const { return ConfigSources{file, {}, {}}.load(); }
  // Takes on the program's own part of new settings, or throws and changes nothing.
  virtual void adopt(const Settings& /*settings*/) {}
  virtual void shut_down() {}
};

}  // namespace mldsnoop
