// Another maker's snooping switch, by RFC 4541: it ignores sources, never asks, and tells only routers of Reports.
#pragma once

#include "tests/simulation/network.h"
#include "tests/simulation/packet.h"

namespace mldsnoop::simulation {

class ForeignSwitch final : public Node {
 public:
  using Node::Node;

  void receive(PortId port, Bytes frame) override {
    const Packet packet(frame);
    for (const PortId other : learn(vlans_[{packet.tag, packet.family}], port, packet) - PortSet::of(port))
      network.send(*this, other, frame);
  }
  bool is_foreign() const override { return true; }

 private:
  using PortTimers = std::array<Time, kMaxPorts>;
  struct Vlan {
    PortTimers routers{};
    std::array<PortTimers, kGroups> listeners{};
    Time prune_from{};
    Time asked_until{};
  };

  PortSet running(const PortTimers& timers) const {
    PortSet ports;
    for (const PortId port : PortSet::first(links.size())) ports.set(port, timers[port] > network.now());
    return ports;
  }

  // Returns where the frame goes.
  PortSet learn(Vlan& vlan, PortId port, const Packet& packet) const {
    const Time now = network.now();
    const Timers& timers = network.timers;
    if (packet.is_report()) {
      packet.for_each_record([&](RecordType type, unsigned group, Sources listed) {
        if (is_exclude(type) || (type != RecordType::block && listed != 0))
          vlan.listeners[group][port] = now + timers.listening_interval();
      });
      return running(vlan.routers);
    }
    if (packet.is_query() || packet.protocol == wire::kPim) vlan.routers[port] = now + timers.other_querier_interval();
    if (packet.is_query() && packet.destination == packet.traits().all_nodes &&
        wire::read_query(packet.message).is_general()) {
      if (vlan.asked_until <= now) vlan.prune_from = now + timers.query_response_interval;
      vlan.asked_until = now + timers.other_querier_interval();
    }
    if (!packet.is_data() || now < vlan.prune_from || now >= vlan.asked_until) return PortSet::first(links.size());
    return running(vlan.routers) | running(vlan.listeners[group_number(packet.destination).value()]);
  }

  std::map<SegmentId, Vlan> vlans_;
};

}  // namespace mldsnoop::simulation
