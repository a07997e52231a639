// The fields that the classifier reads, as they lie in memory. The frame must be long enough.
#pragma once

#include "common/address.h"
#include "common/wire/layout.h"

namespace mldsnoop {

inline constexpr uint64_t kMacMask = 0xffff'ffff'ffff;

inline uint64_t receiver_of(Bytes frame) { return load<uint64_t>(frame.data()) & kMacMask; }
inline uint64_t sender_of(Bytes frame) { return load<uint64_t>(&frame[wire::kMacSize]) & kMacMask; }
inline bool is_for_ipv6_group(Bytes frame) { return load<uint16_t>(frame.data()) == 0x3333; }
inline bool carries_ipv6(Bytes frame, size_t header_size) {
  return load_be16(&frame[header_size - 2]) == wire::kEtherTypeIpv6;
}
inline Ipv6Address group_of(const uint8_t* packet) { return load<Ipv6Address>(packet + wire::kDestinationOffset); }

}  // namespace mldsnoop
