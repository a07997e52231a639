// The control plane's main object: it takes the workers' events from their rings to the bridge, and queues the frames
// that the bridge sends. The daemon, mldreplay and the benchmarks each poll one, on the control thread. Its methods
// change the switch; code that only reports uses view().
#pragma once

#include "controlplane/bridge/bridge.h"
#include "controlplane/config/config.h"
#include "controlplane/engine/port_names.h"
#include "controlplane/engine/switch_view.h"
#include "controlplane/insight/stream_monitor.h"
#include "dataplane/dataplane.h"

namespace mldsnoop {

// Is given each MLD and IGMP frame that is received, and each frame that the control plane makes. See Engine::set_tap.
class CaptureTap {
 public:
  virtual ~CaptureTap() = default;
  virtual void received(const CapturedFrame& frame) = 0;
  virtual void sent(PortId port, Bytes frame) = 0;
};

class Engine final : private OwnFrameQueues {
 public:
  struct Options {
    MacAddress mac;                    // the switch's own, unless bridge-mac is set
    std::vector<PortLayout> layout{};  // by default, one queue for each port
    unsigned workers = 1;
    unsigned unset_mtu = kStandardMtu;
    bool is_live = false;  // makes loop probes unpredictable; false in a replay, which must be repeatable
  };

  Engine(Config config, const Options& options);

  // One bounded round of timers, then events. Returns whether there was, or still is, work.
  bool poll(Time now);
  Time next_deadline() const { return std::min(bridge_.next_deadline(), streams_.next_deadline()); }

  // New settings, with the memory that they need already allocated, so that `commit` cannot fail.
  struct Prepared {
    Config config;
    Settings settings;
    StreamMonitor::Prepared streams;
  };
  // The first half of a change of settings. `settings` is `config` resolved, with the running port numbers. It changes
  // nothing, and may throw std::bad_alloc.
  Prepared prepare(Config config, Settings settings) const;
  // Puts prepared settings in force. A new port, or one whose device has changed, is absent until `plug` is called.
  void commit(Prepared prepared);
  // Gives a port its device's queues, with the link down. Workers use the device only once it is marked as attached.
  void plug(PortId port, const PortLayout& layout);
  void unplug(PortId port);
  // Changes one key of one VLAN, at a cost that does not grow with the configuration. No value unsets it.
  void set_in_vlan(const SettingKey& key, std::optional<std::string_view> value);
  // Gives a port one queue and brings its link up at once, in a program that has no devices.
  void plug_virtual(PortId port);

  // What the program has seen of its devices.
  void set_link(PortId port, bool up) { bridge_.set_link(port, up); }
  // The speed of a physical card's link, or the sum of a bond's members in use, in bits a second. Other devices have
  // kUnlimitedRate.
  void set_link_speed(PortId port, uint64_t speed);
  // A bond now uses other members.
  void fail_over(PortId port) { bridge_.fail_over(port, settings_.ports[port].bond_mode == BondMode::active_backup); }
  // The daemon calls it at its start. A replay does not, as a capture's links were up before it began.
  void links_have_just_come_up() { bridge_.links_have_just_come_up(); }

  // The operator's commands. With no VLAN given, they apply to all.
  void set_forwarding(bool forwarding) { bridge_.set_forwarding(forwarding); }
  void clear_groups(std::optional<VlanId> vlan, PortSet ports) { bridge_.clear_groups(vlan, ports); }
  void clear_macs(std::optional<VlanId> vlan, PortSet ports) { bridge_.clear_macs(vlan, ports); }
  void clear_longest_waits(PortId port) { dataplane_.clear_longest_waits(port); }
  // Lets ports that loop protection has blocked forward again.
  void unblock(PortSet ports) { bridge_.unblock(ports); }
  // Sets what one of the switch's own sockets listens to (RFC 9777 section 3).
  void listen(VlanId vlan, Listener::SocketId socket, const IpAddress& group, const SourceFilter& filter) {
    bridge_.listen(vlan, socket, group, filter);
  }
  // Null ends the capture.
  void set_tap(CaptureTap* tap);

  // Additions to the journal, and to the evidence for `diagnose`.
  void note(const Notice& notice) { bridge_.recorder().note(notice); }
  void note_problem(const Notice& notice) { bridge_.recorder().note_problem(notice); }
  void note_command(Journal::AuditRecord audit) {
    bridge_.recorder().journal.add_command(std::move(audit), bridge_.now());
  }
  void set_unrestored(std::vector<std::string> texts) { bridge_.recorder().evidence.unrestored = std::move(texts); }

  // For a virtual clock: periodic frames before `time` may be left out, as nothing will answer them.
  void expect_silence_until(Time time) { bridge_.expect_silence_until(time); }
  // For a virtual clock: moves the time by which the workers keep to the ports' rates.
  void advance_egress_clock(Nanoseconds step) { dataplane_.egress_clock.advance_virtual_time(step); }
  // For a replay: what the capture file says of the frame that is injected next.
  void set_replayed(const StreamClock::Replayed& replayed) { dataplane_.clock.replayed = replayed; }
  void observe_streams(StreamMonitor::Observer observer) { streams_.observe(std::move(observer)); }

  const SwitchView& view() const { return view_; }

  // The sum of the workers' and the control plane's counters, since the port was attached.
  Counts counts(PortId port) const;
  Counts total_counts() const;
  // Each class's figures, since the port was attached.
  QueueStats queue_stats(PortId port) const;
  // The rate in force, in bits a second, or kUnlimitedRate.
  uint64_t rate(PortId port) const;

  PortSet ports() const { return ports_; }
  const std::string& port_name(PortId port) const { return names_.latest(port); }
  std::string port_name(const Notice& notice) const { return names_.of(notice); }
  const Config& config() const { return config_; }
  const Settings& settings() const { return settings_; }
  // The ports whose devices the workers may use.
  PortSet attached_ports() const { return dataplane_.attached(); }

  // A program hands the data plane to its workers and its supervisor. Beyond that, these are for SwitchView, the tests
  // and the benchmarks; tests/system/test_layout.py checks that.
  Dataplane& dataplane() { return dataplane_; }
  const Dataplane& dataplane() const { return dataplane_; }
  Bridge& bridge() { return bridge_; }
  const Bridge& bridge() const { return bridge_; }
  StreamMonitor& streams() { return streams_; }
  const StreamMonitor& streams() const { return streams_; }

 private:
  void configure(StreamMonitor::Prepared streams);
  void forget(PortId port);
  void publish_egress_policy();
  void follow_spare_drops(Time now);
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
  std::map<PortId, QueueStats> queue_stats_of_earlier_ports_;
  std::map<PortId, uint64_t> link_speeds_;
  std::array<Time, kMaxPorts> next_spare_drop_note_{};
  CaptureTap* tap_ = nullptr;
  std::vector<Bytes> fetched_reports_;
  PortSet ports_with_frames_;
  SwitchView view_{*this};
};

}  // namespace mldsnoop
