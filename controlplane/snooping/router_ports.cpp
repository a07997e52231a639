#include "controlplane/snooping/router_ports.h"

#include <algorithm>

#include "common/wire/messages.h"

namespace mldsnoop {
namespace {

constexpr size_t kNeighborsPerPort = 8;
constexpr size_t kSwitches = 256;
constexpr Duration kFlapTime = 1s;
constexpr Duration kDvmrpNeighborTimeout = 35s;

}  // namespace

std::optional<RouterPorts::Neighbor> RouterPorts::router_announced_by(const Event& event, Time now) {
  switch (event.kind) {
    case EventKind::pim_hello: {
      const auto holdtime = wire::read_pim_holdtime(event.body());
      return Neighbor{RouterSign::pim_hello, event.source, holdtime ? now + *holdtime : kNever};
    }
    case EventKind::dvmrp_probe: return Neighbor{RouterSign::dvmrp_probe, event.source, now + kDvmrpNeighborTimeout};
    case EventKind::mrd_advertisement:
      return Neighbor{RouterSign::mrd_advertisement, event.source, now + wire::read_mrd_dead_interval(event.body())};
    default: return std::nullopt;
  }
}

void RouterPorts::hear(PortId port, Neighbor neighbor, Time now) {
  std::vector<Neighbor>& known = neighbors_[port];
  Flap& flap = flaps_[port];
  if (known.empty() && neighbor.deadline > now && now < flap.returns_early_until) flap.held_until = now + kFlapTime;
  neighbor.deadline = std::max(neighbor.deadline, flap.held_until);
  // A Query settles whether the router that we presumed is still there.
  if (neighbor.sign == RouterSign::query)
    std::erase_if(known, [](const Neighbor& each) { return each.sign == RouterSign::link_returned; });
  const auto same = std::find_if(known.begin(), known.end(), [&](const Neighbor& each) {
    return each.sign == neighbor.sign && (each.sign == RouterSign::query || each.address == neighbor.address);
  });
  if (same != known.end()) {
    *same = neighbor;
  } else if (known.size() < kNeighborsPerPort) {
    known.push_back(neighbor);
  } else {
    // The list is full. Only the latest deadline matters to forwarding, so the earliest makes way.
    Neighbor& soonest = *std::min_element(known.begin(), known.end(),
                                          [](const Neighbor& a, const Neighbor& b) { return a.deadline < b.deadline; });
    if (soonest.deadline < neighbor.deadline) soonest = neighbor;
  }
  learned_.set(port);
}

void RouterPorts::forget(PortSet ports) {
  for (const PortId port : ports& learned_) neighbors_[port].clear();
  learned_ -= ports;
  cut_off_ -= ports;
  std::erase_if(switches_, [&](const auto& each) { return ports.contains(each.first); });
}

void RouterPorts::keep_only_routing_signs(PortSet ports) {
  cut_off_ -= ports;
  for (const PortId port : ports& learned_) {
    std::erase_if(neighbors_[port], [](const Neighbor& each) {
      return each.sign == RouterSign::query || each.sign == RouterSign::report ||
             each.sign == RouterSign::link_returned;
    });
    learned_.set(port, !neighbors_[port].empty());
  }
}

void RouterPorts::hear_switch(PortId port, const IpAddress& address) {
  std::erase(switches_, std::pair(port, address));
  if (switches_.size() == kSwitches) switches_.erase(switches_.begin());
  switches_.emplace_back(port, address);
  std::erase_if(neighbors_[port],
                [&](const Neighbor& each) { return each.sign == RouterSign::report && each.address == address; });
}

bool RouterPorts::is_switch(PortId port, const IpAddress& address) const {
  return std::find(switches_.begin(), switches_.end(), std::pair(port, address)) != switches_.end();
}

PortSet RouterPorts::with_switches() const {
  PortSet ports;
  for (const auto& each : switches_) ports.set(each.first);
  return ports;
}

PortSet RouterPorts::learned_by_more_than_queries() const {
  PortSet ports;
  for (const PortId port : learned_) {
    for (const Neighbor& each : neighbors_[port])
      ports.set(port, ports.contains(port) || each.sign != RouterSign::query);
  }
  return ports;
}

void RouterPorts::lose_link(PortId port, Time at_most_until) {
  std::vector<Neighbor>& known = neighbors_[port];
  if (!known.empty()) {
    cut_off_.set(port);
    presumed_until_[port] =
        known.size() == 1 && known[0].sign == RouterSign::link_returned ? known[0].deadline : kNever;
  }
  presumed_until_[port] = std::min(presumed_until_[port], at_most_until);
  known.clear();
  learned_.set(port, false);
}

void RouterPorts::regain_link(PortId port, Time deadline, Time now) {
  if (cut_off_.contains(port))
    hear(port, {RouterSign::link_returned, {}, std::min(deadline, presumed_until_[port])}, now);
  cut_off_.set(port, false);
}

void RouterPorts::expire(Time now) {
  for (const PortId port : learned_) {
    std::erase_if(neighbors_[port], [&](const Neighbor& each) { return each.deadline <= now; });
    if (!neighbors_[port].empty()) continue;
    learned_.set(port, false);
    flaps_[port].returns_early_until = now + kFlapTime;
  }
}

Time RouterPorts::next_deadline() const {
  Time next = kNever;
  for (const PortId port : learned_) {
    for (const Neighbor& each : neighbors_[port]) next = std::min(next, each.deadline);
  }
  return next;
}

}  // namespace mldsnoop
