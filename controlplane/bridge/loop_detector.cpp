#include "controlplane/bridge/loop_detector.h"

#include <utility>

namespace mldsnoop {
namespace {

constexpr unsigned kTaggedProbesPerRound = 64;
constexpr Duration kProbeLifetime = 5 * LoopDetector::kRoundInterval;

}  // namespace

Time LoopDetector::retry_time(PortId port, Time from) const {
  const std::optional<Duration>& recovery = ports_[port].loop_recovery;
  return recovery ? from + *recovery : kNever;
}

void LoopDetector::configure(PortSet connected, Time now) {
  for (const PortId port : connected_ - connected) states_[port] = {};
  connected_ = connected;
  const PortSet before = std::exchange(probing_, {});
  for (const PortId port : connected) probing_.set(port, ports_[port].loop_protection);
  for (const PortId port : blocked_) {
    Block& block = states_[port].block;
    const bool is_guarded =
        connected.contains(port) && (probing_.contains(port) || ports_[block.other].loop_protection);
    // With the loop's other end gone, the blocked port may be the only way left.
    blocked_.set(port, is_guarded && connected.contains(block.other));
    block.retry_at = ports_[port].loop_recovery ? std::min(block.retry_at, retry_time(port, now)) : kNever;
  }
  if (!(probing_ - before).empty()) next_round_ = std::min(next_round_, now);
  if (probing_.empty()) next_round_ = kNever;
}

void LoopDetector::note_routers(PortSet routers, Time now) {
  for (const PortId port : connected_) {
    Time& since = states_[port].router_since;
    since = ports_[port].router == RouterMode::always ? Time::min()
            : routers.contains(port)                  ? std::clamp(since, kStopped, now)
                                                      : kNever;
  }
}

void LoopDetector::add_probes(PortId port, uint64_t nonce, uint64_t epoch, std::vector<wire::LoopProbe>& probes) {
  const PortSettings& settings = ports_[port];
  const auto add = [&](size_t vlan) {
    probes.push_back({nonce, static_cast<uint32_t>(epoch), static_cast<VlanId>(vlan), port});
  };
  if (settings.pvid) add(*settings.pvid);
  // A block is renewed by the VLAN that caused it.
  for (const PortId blocked : blocked_) {
    const Block& cause = block(blocked);
    if ((port == blocked || port == cause.other) && settings.tagged[cause.vlan]) add(cause.vlan);
  }
  VlanId& last = states_[port].last_probed;
  for (size_t left = std::min<size_t>(settings.tagged.count(), kTaggedProbesPerRound); left > 0; --left) {
    const size_t next = settings.tagged._Find_next(last);
    add(last = next < settings.tagged.size() ? next : settings.tagged._Find_first());
  }
}

// A blocked port goes on probing, so that it is never opened into a loop that is still there.
std::vector<wire::LoopProbe> LoopDetector::begin_round(Time now, uint64_t epoch, Time silent_until) {
  next_round_ = std::max(now + kRoundInterval, silent_until);
  for (const PortId port : blocked_) {
    Block& block = states_[port].block;
    if (now < block.retry_at) continue;
    blocked_.set(port, now - block.last_proven <= kProbeLifetime);
    block.retry_at = retry_time(port, now);
  }
  std::vector<wire::LoopProbe> probes;
  ++round_;
  for (const PortId port : probing_) {
    auto& rounds = states_[port].rounds;
    add_probes(port, (rounds[round_ % rounds.size()] = {draw_nonce_(), now}).nonce, epoch, probes);
  }
  return probes;
}

// The loop may be behind another appliance, which cuts off less by breaking it there.
bool LoopDetector::is_left_to_a_nearer_appliance(PortId port, Time sent, Time now) {
  State& state = states_[port];
  if (now >= state.other_appliance_until) return false;
  if (now >= state.suspected_until) state.suspected_at = now;
  state.suspected_until = now + 3s;
  return sent < state.suspected_at + 2 * kRoundInterval;
}

// The port on which the probe came back is the one to block, since a host can return a probe only by its own port.
void LoopDetector::hear_own_probe(const wire::LoopProbe& probe, PortId port, Time now) {
  if (probe.port >= kMaxPorts || !probing_.contains(probe.port) || !connected_.contains(port)) return;
  const auto origin = static_cast<PortId>(probe.port);
  const auto& rounds = states_[origin].rounds;
  const auto* round = std::find_if(rounds.begin(), rounds.end(), [&](const Round& each) {
    return each.nonce == probe.nonce && each.sent <= now && now - each.sent <= kProbeLifetime;
  });
  if (round == rounds.end() || !ports_[origin].carries(probe.vlan) || !ports_[port].carries(probe.vlan)) return;
  const PortSet ends = PortSet::of(port) | PortSet::of(origin);
  if (const PortSet broken_at = ends & blocked_; !broken_at.empty()) {
    if (broken_at.size() == 1) states_[*broken_at.begin()].block.last_proven = now;
    return;
  }
  // A loop through two VLANs shows in both, and a probe that was under way does not prove that it is still closed.
  if (round->sent <= latest_block_.since && probe.vlan != latest_block_.vlan) return;
  if (origin == port && is_left_to_a_nearer_appliance(port, round->sent, now)) return;
  const PortId to_block = states_[port].router_since < states_[origin].router_since ? origin : port;
  blocked_.set(to_block);
  latest_block_ =
      states_[to_block].block = {to_block == port ? origin : port, probe.vlan, now, now, retry_time(to_block, now)};
}

}  // namespace mldsnoop
