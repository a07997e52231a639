// Chooses the member of a bond by which a frame leaves. DeviceIo calls it for every such frame, on a worker's thread.
#pragma once

#include "common/keyed_hash.h"
#include "common/wire/packet.h"

namespace mldsnoop {

// Rendezvous hashing on the frame's IP addresses, or else its MAC addresses: the `active` member with the highest hash
// wins. So a stream moves only when its own member fails, or one with a higher hash comes up.
inline unsigned choose_member(Bytes frame, unsigned active) {
  constexpr uint64_t kOdd = 0x9e3779b97f4a7c15;
  const wire::IpPacket packet = wire::ip_packet(frame);
  uint64_t hash = load<uint64_t>(frame.data()) * kOdd + load<uint32_t>(&frame[8]);
  if (packet.has_addresses()) {
    hash = 0;
    for (const IpAddress& address : {packet.source(), packet.destination()})
      hash = KeyedHash::fold(KeyedHash::fold(hash ^ address.word(0), kOdd) ^ address.word(1), kOdd);
  }
  std::pair<uint64_t, unsigned> best{};
  for (; active != 0; active &= active - 1) {
    const unsigned member = std::countr_zero(active);
    best = std::max(best, {KeyedHash::fold(hash + (member + 1) * kOdd, kOdd) * kOdd, member});
  }
  return best.second;
}

}  // namespace mldsnoop
