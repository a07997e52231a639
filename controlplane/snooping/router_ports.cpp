#include "controlplane/snooping/router_ports.h"

#include <algorithm>

namespace mldsnoop {
namespace {

constexpr size_t kNeighborsPerPort = 8;

}  // namespace

void RouterPorts::hear(PortId port, const Neighbor& neighbor) {
  std::vector<Neighbor>& known = neighbors_[port];
  const auto same = std::find_if(known.begin(), known.end(), [&](const Neighbor& each) {
    return each.protocol == neighbor.protocol && (each.protocol == Cause::query || each.address == neighbor.address);
  });
  if (same != known.end()) {
    *same = neighbor;
  } else if (known.size() < kNeighborsPerPort) {
    known.push_back(neighbor);
  } else {
    // Only the latest deadline matters to forwarding.
    Neighbor& soonest = *std::min_element(known.begin(), known.end(),
                                          [](const Neighbor& a, const Neighbor& b) { return a.deadline < b.deadline; });
    if (soonest.deadline < neighbor.deadline) soonest = neighbor;
  }
  learned_.set(port);
}

void RouterPorts::forget(PortSet ports) {
  for (const PortId port : ports& learned_) neighbors_[port].clear();
  learned_ -= ports;
}

void RouterPorts::expire(Time now) {
  for (const PortId port : learned_) {
    std::erase_if(neighbors_[port], [&](const Neighbor& each) { return each.deadline <= now; });
    learned_.set(port, !neighbors_[port].empty());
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
