// The timers that make ports of one VLAN router ports (RFC 4541 section 2.1.1).
#pragma once

#include "controlplane/insight/journal.h"

namespace mldsnoop {

class RouterPorts {
 public:
  struct Neighbor {
    Cause protocol;
    Ipv6Address address;
    Time deadline;
  };

  explicit RouterPorts(size_t ports) : neighbors_(ports) {}

  // Queries share one timer on a port. PIM and MRD have one for each router, so one's goodbye leaves the others be.
  void hear(PortId port, const Neighbor& neighbor);
  void forget(PortSet ports);
  void expire(Time now);
  Time next_deadline() const;

  PortSet learned() const { return learned_; }
  const std::vector<Neighbor>& neighbors(PortId port) const { return neighbors_[port]; }

 private:
  std::vector<std::vector<Neighbor>> neighbors_;
  PortSet learned_;
};

}  // namespace mldsnoop
