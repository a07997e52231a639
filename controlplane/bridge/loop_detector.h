// Finds loops by probes that come back, and decides which port to block. It sends nothing itself. The bridge calls it,
// on the control thread.
#pragma once

#include <functional>

#include "common/wire/loop_probe.h"
#include "controlplane/config/settings.h"

namespace mldsnoop {

class LoopDetector {
 public:
  static constexpr Duration kRoundInterval = 150ms;

  struct Block {
    PortId other = kNoPort;  // the loop's other end; the port itself if the loop lies behind it
    VlanId vlan = kNoVlan;
    Time since{};
    Time last_proven{};
    Time retry_at = kNever;
  };

  LoopDetector(const std::vector<PortSettings>& ports, std::function<uint64_t()> draw_nonce)
      : ports_(ports), draw_nonce_(std::move(draw_nonce)) {}

  // `connected` ports are enabled and have a link. A block ends when it no longer has a reason.
  void configure(PortSet connected, Time now);
  // A port that has led to a router for longer is spared. The router ports are sampled once a round, since a loop soon
  // makes router ports of both its ends.
  void note_routers(PortSet routers, Time now);

  Time next_deadline() const { return next_round_; }
  // Ends the blocks whose time has come, and returns the probes to send. Rounds before `silent_until` are left out.
  std::vector<wire::LoopProbe> begin_round(Time now, uint64_t epoch, Time silent_until);
  void hear_own_probe(const wire::LoopProbe& probe, PortId port, Time now);
  // A probe of another appliance, one that lets our probes through.
  void hear_other_probe(PortId port, Time now) { states_[port].other_appliance_until = now + 3s; }
  void release(PortSet ports) { blocked_ -= ports; }

  PortSet probing() const { return probing_; }
  PortSet blocked() const { return blocked_; }
  const Block& block(PortId port) const { return states_[port].block; }

 private:
  struct Round {
    uint64_t nonce = 0;
    Time sent = kNever;
  };

  struct State {
    std::array<Round, 6> rounds{};  // a probe of an earlier round is stale
    VlanId last_probed = kNoVlan;
    Time router_since = kNever;
    Time other_appliance_until{};
    Time suspected_at{};
    Time suspected_until{};
    Block block{};
  };

  void add_probes(PortId port, uint64_t nonce, uint64_t epoch, std::vector<wire::LoopProbe>& probes);
  bool is_left_to_a_nearer_appliance(PortId port, Time sent, Time now);
  Time retry_time(PortId port, Time from) const;

  const std::vector<PortSettings>& ports_;
  std::function<uint64_t()> draw_nonce_;
  std::vector<State> states_{kMaxPorts};
  PortSet connected_;
  PortSet probing_;
  PortSet blocked_;
  Block latest_block_{.since = Time::min()};
  size_t round_ = 0;
  Time next_round_ = kNever;
};

}  // namespace mldsnoop
