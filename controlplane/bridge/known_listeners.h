// Remembers which stations have sent MLD or IGMP, to tell whether a MAC address that moves is a listener's. The bridge
// keeps one for each family, on the control thread.
//
// It is a hashed set of bits that is never cleared. A wrong answer is mostly a yes, which costs a short flood.
#pragma once

#include <bitset>

#include "common/event.h"

namespace mldsnoop {

class KnownListeners {
 public:
  void note_report(const Event& event) {
    bits_.set(bit(event.vlan, event.sender.word()));
    bits_.set(host_bit(event, event.port));
    if (event.is_older_join()) bits_.set(bit(event.vlan, kOlderPort + event.port));
  }
  void note_query(const Event& event) { bits_.set(bit(event.vlan, kQuerier + event.sender.word())); }

  // For a station_seen event. A station that comes from a router port may be a listener whose Reports never reached us.
  bool is_moving_listener(const Event& event, Family family, PortId came_from, bool from_router_port) const {
    if (from_router_port && !bits_[bit(event.vlan, kQuerier + event.sender.word())]) return true;
    // Hosts can share a MAC address, so one that sends a Report is known by its IP address too.
    if (!event.source.is_unspecified() && event.family == family) return bits_[host_bit(event, came_from)];
    // An older host may never have reported, if another on its port suppressed it.
    return bits_[bit(event.vlan, event.sender.word())] || bits_[bit(event.vlan, kOlderPort + came_from)];
  }

 private:
  static constexpr unsigned kWidth = 18;
  static constexpr uint64_t kOlderPort = uint64_t{1} << 60;
  static constexpr uint64_t kQuerier = uint64_t{2} << 60;
  // The hash is not keyed, so that a replay repeats itself.
  static constexpr uint64_t kMix = 0x9e3779b97f4a7c15;

  static size_t bit(VlanId vlan, uint64_t word) { return (word ^ uint64_t{vlan} << 48) * kMix >> (64 - kWidth); }
  static size_t host_bit(const Event& event, PortId port) {
    return bit(event.vlan, (event.source.interface_id() * kMix + event.sender.word()) * kMix + port);
  }

  std::bitset<size_t{1} << kWidth> bits_;
};

}  // namespace mldsnoop
