// Read-only access to a running switch, for everything that reports on it: the show commands, the diagnosis, the
// metrics, the log and mldreplay's summary. Get it from Engine::view, and use it only on the control thread.
#pragma once

#include "controlplane/bridge/bridge.h"
#include "controlplane/config/config.h"
#include "controlplane/insight/stream_monitor.h"

namespace mldsnoop {

class Engine;

class SwitchView {
 public:
  // What one worker has done since the start.
  struct WorkerLoad {
    uint64_t packets = 0;
    uint64_t busy_cycles = 0;
  };

  // A receive queue that a worker polls.
  struct PolledQueue {
    PortId port;
    unsigned queue;
    double ring_level;  // of its fullest ring to the control thread, from 0 to 1
  };

  explicit SwitchView(const Engine& engine);
  SwitchView(const SwitchView&) = delete;
  SwitchView& operator=(const SwitchView&) = delete;

  // The whole switch.
  Time now() const { return bridge_.now(); }
  bool forwarding() const { return bridge_.forwarding(); }
  const Config& config() const;
  const Settings& settings() const;

  // Ports.
  PortSet ports() const;
  const std::string& port_name(PortId port) const;
  // The name that the notice's port had at the time.
  std::string port_name(const Notice& notice) const;
  PortState port_state(PortId port) const { return bridge_.state(port); }
  PortSet links_up() const { return bridge_.links_up(); }
  // The ports whose link is up, and that are enabled and not blocked.
  PortSet ports_up() const { return bridge_.ports_up(); }
  PortSet blocked_ports() const { return bridge_.loops().blocked(); }
  // Why and since when loop protection has blocked the port.
  const LoopDetector::Block& loop_block(PortId port) const { return bridge_.loops().block(port); }
  const PortLayout& layout(PortId port) const { return dataplane_.layout(port); }
  // Since the port was attached. For those of its device too, see lifetime_counts in platform.h.
  Counts counts(PortId port) const;
  Counts total_counts() const;
  // What each class has sent and dropped since the port was attached, and how long its frames waited.
  QueueStats queue_stats(PortId port) const;
  // The rate in force, in bits a second: the port's setting, or else its link's speed. It may be kUnlimitedRate.
  uint64_t rate(PortId port) const;

  // VLANs and snooping.
  const std::vector<VlanId>& vlan_ids() const { return bridge_.vlan_ids(); }
  const Vlans::Membership& vlan(VlanId id) const { return bridge_.vlan(id); }
  const MacTable& macs() const { return bridge_.macs(); }
  // Whether any VLAN has a segment of this family.
  bool snoops(Family family) const { return bridge_.snooping().snoops(family); }
  // Null if no port carries the VLAN, and for IPv4 while igmp is off.
  const Segment* segment(SegmentId id) const { return bridge_.segment(id); }
  // Visits the segments of a few VLANs from `next` on, and moves `next` past them. Returns whether any VLAN up to
  // `last` is left.
  bool for_some_segments(VlanId& next, VlanId last, const std::function<void(const Segment&)>& visit) const {
    return bridge_.snooping().for_some_segments(next, last, visit);
  }
  const Records& records() const { return bridge_.records(); }
  // The published tables, by which the workers forward.
  const Tables& tables() const { return dataplane_.tables; }

  // What has been observed.
  const StreamMonitor& streams() const;
  const Journal& journal() const { return bridge_.journal(); }
  const Evidence& evidence() const { return bridge_.recorder().evidence; }
  const MembershipCounts& membership_counts() const { return bridge_.recorder().memberships; }

  // Workers.
  unsigned worker_count() const { return dataplane_.workers.size(); }
  WorkerLoad worker_load(unsigned worker) const;
  std::vector<PolledQueue> polled_queues(unsigned worker) const;
  // One worker's share of a port's counter. It includes earlier ports of the same number.
  uint64_t count_of_worker(unsigned worker, PortId port, Counter counter) const {
    return dataplane_.workers[worker].counters[port].get(counter);
  }

 private:
  const Engine& engine_;
  const Bridge& bridge_;
  const Dataplane& dataplane_;
};

}  // namespace mldsnoop
