// Remembers which stations have spoken MLD, or IGMP, to tell whether one that moves is a listener. It is a set of bits
// that is never cleared, so a wrong answer is mostly a yes, and costs a short flood.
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

  // For a station_seen event. Reports from behind a router port need not have reached us.
  bool is_moving_listener(const Event& event, Family family, PortId came_from, bool from_router_port) const {
    if (from_router_port && !bits_[bit(event.vlan, kQuerier + event.sender.word())]) return true;
    // Hosts can share a MAC address, so one that speaks is known by its IP address too.
    if (!event.source.is_unspecified() && event.family == family) return bits_[host_bit(event, came_from)];
    // An older host can be kept silent by another on its port.
    return bits_[bit(event.vlan, event.sender.word())] || bits_[bit(event.vlan, kOlderPort + came_from)];
  }

 private:
  static constexpr unsigned kWidth = 18;
  static constexpr uint64_t kOlderPort = uint64_t{1} << 60;
  static constexpr uint64_t kQuerier = uint64_t{2} << 60;
  // Not keyed, so that a replay repeats itself.
  static constexpr uint64_t kMix = 0x9e3779b97f4a7c15;

  static size_t bit(VlanId vlan, uint64_t word) { return (word ^ uint64_t{vlan} << 48) * kMix >> (64 - kWidth); }
  static size_t host_bit(const Event& event, PortId port) {
    return bit(event.vlan, (event.source.interface_id() * kMix + event.sender.word()) * kMix + port);
  }

  std::bitset<size_t{1} << kWidth> bits_;
};

}  // namespace mldsnoop
