// The control thread's side of the rings, joined to the bridge. The appliance, the replay and the benchmarks all run
// it.
#pragma once

#include "controlplane/bridge/bridge.h"
#include "controlplane/config/config.h"
#include "controlplane/engine/port_names.h"
#include "controlplane/insight/stream_monitor.h"
#include "dataplane/dataplane.h"

namespace mldsnoop {

// Sees the MLD and IGMP that come and go, while it is attached.
class CaptureTap {
 public:
  virtual ~CaptureTap() = default;
  virtual void received(const CapturedFrame& frame) = 0;
  virtual void made(PortId port, Bytes frame) = 0;
};

class Engine final : private OwnFrameQueues {
 public:
  struct Options {
    MacAddress mac;                    // unless bridge-mac is set
    std::vector<PortLayout> layout{};  // by default, one queue for each port
    unsigned workers = 1;
    unsigned unset_mtu = kStandardMtu;
    bool is_live = false;  // nobody can foretell its probes; a replay must repeat itself
  };

  Engine(Config config, const Options& options);

  // One bounded round of timers, then events. Returns whether there was, or still is, work.
  bool poll(Time now);
  Time next_deadline() const { return std::min(bridge_.next_deadline(), streams_.next_deadline()); }

  // New settings, with the tables that they need.
  struct Prepared {
    Config config;
    Settings settings;
    StreamMonitor::Prepared streams;
  };
  // `settings` is `config` resolved, with its ports numbered like ours. Changes nothing, and may throw std::bad_alloc.
  Prepared prepare(Config config, Settings settings) const;
  // A new port, or one with another device, is absent until it is plugged.
  void commit(Prepared prepared);
  // Its link is down at first. Workers use the device once the fabric has it attached.
  void plug(PortId port, const PortLayout& layout);
  void unplug(PortId port);
  // Changes one key of one VLAN, at a cost that does not grow with the configuration. No value unsets it.
  void set_in_vlan(const SettingKey& key, std::optional<std::string_view> value);
  void set_tap(CaptureTap* tap);

  // Since the port was attached, from the workers and the bridge.
  Counts counts(PortId port) const;
  Counts total_counts() const;

  PortSet ports() const { return ports_; }
  const std::string& port_name(PortId port) const { return names_.latest(port); }
  std::string port_name(const Notice& notice) const { return names_.of(notice); }
  const Config& config() const { return config_; }
  const Settings& settings() const { return settings_; }
  Dataplane& dataplane() { return dataplane_; }
  const Dataplane& dataplane() const { return dataplane_; }
  Bridge& bridge() { return bridge_; }
  const Bridge& bridge() const { return bridge_; }
  StreamMonitor& streams() { return streams_; }
  const StreamMonitor& streams() const { return streams_; }

 private:
  void configure(StreamMonitor::Prepared streams);
  void forget(PortId port);
  Counts counts_of_number(PortId port) const;
  bool send(PortId port, Bytes frame) override;
  bool is_backlogged(PortId port) const override;
  bool handle(Bytes events);
  bool drain_events();
  bool drain_captures();

  Config config_;
  Settings settings_;
  Dataplane dataplane_;
  Bridge bridge_;
  StreamMonitor streams_{dataplane_, bridge_.recorder()};
  PortSet ports_;
  PortNames names_;
  std::map<PortId, Counts> counts_of_earlier_ports_;
  CaptureTap* tap_ = nullptr;
  std::vector<Bytes> fetched_reports_;
  PortSet ports_with_frames_;
};

}  // namespace mldsnoop
