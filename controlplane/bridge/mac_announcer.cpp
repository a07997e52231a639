#include "controlplane/bridge/mac_announcer.h"

#include <algorithm>

#include "common/wire/layout.h"

namespace mldsnoop {
namespace {

// A broadcast RARP request (RFC 903), as hypervisors send for a guest that has moved. It needs no IP address, every
// switch learns from it, and hosts ignore it.
Buffer rarp_request_from(const MacAddress& station) {
  constexpr uint16_t kEtherTypeRarp = 0x8035;
  constexpr uint16_t kHardwareEthernet = 1;
  constexpr uint16_t kRequestReverse = 3;
  Buffer frame(60);
  std::fill_n(frame.begin(), wire::kMacSize, 0xff);
  store(&frame[wire::kMacSize], station);
  store_be16(&frame[wire::kEtherTypeOffset], kEtherTypeRarp);
  uint8_t* body = &frame[wire::kEthernetSize];
  store_be16(body, kHardwareEthernet);
  store_be16(body + 2, wire::kEtherTypeIpv4);
  body[4] = wire::kMacSize;
  body[5] = 4;  // the length of an IPv4 address
  store_be16(body + 6, kRequestReverse);
  store(body + 8, station);   // sender
  store(body + 18, station);  // target
  return frame;
}

}  // namespace

void MacAnnouncer::start(PortId port, Time now) {
  announcing_.set(port);
  progress_[port] = {.due = now};
}

void MacAnnouncer::advance(Time now) {
  announcing_ = announcing_ & vlans_.ports_up();
  for (const PortId port : PortSet(announcing_)) {
    if (progress_[port].due <= now) step(port, now);
  }
}

Time MacAnnouncer::next_deadline() const {
  Time next = kNever;
  for (const PortId port : announcing_) next = std::min(next, progress_[port].due);
  return next;
}

void MacAnnouncer::step(PortId port, Time now) {
  constexpr size_t kStationsPerStep = 1024;
  Progress& progress = progress_[port];
  progress.due = now + kStepInterval;
  // On a slow port, Queries and Reports must still find room.
  if (!vlans_.backlogged(PortSet::of(port)).empty()) return;
  const std::vector<MacTable::Learned>& stations = macs_.stations();
  const size_t end = std::min(stations.size(), progress.next_index + kStationsPerStep);
  for (unsigned sent = 0; progress.next_index < end && sent < kFramesPerStep; ++progress.next_index) {
    const MacTable::Learned& station = stations[progress.next_index];
    if (!station.in_force() || station.port == port || !vlans_.membership(station.vlan).members.contains(port))
      continue;
    if (ports_[port].isolated && ports_[station.port].isolated) continue;
    // If the port's queue is full, the next step tries this address again.
    if (!vlans_.send_frame(station.vlan, PortSet::of(port), rarp_request_from(station.mac)).empty()) return;
    ++sent;
  }
  if (progress.next_index < stations.size()) return;
  progress = {.rounds_done = progress.rounds_done + 1, .due = now + kRoundGap};
  announcing_.set(port, progress.rounds_done < kRounds);
}

}  // namespace mldsnoop
