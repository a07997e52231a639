// Which member of a bond a frame leaves by.
#pragma once

#include "common/keyed_hash.h"
#include "common/wire/packet.h"

namespace mldsnoop {

// By its IP addresses, or else its MAC addresses. Each of the `active` members draws a lot for them, so a stream moves
// only when its own member goes, or one with a higher lot comes.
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
