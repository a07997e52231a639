// The Internet checksum (RFC 1071) in portable and vector versions, chosen at run time.
#pragma once

#include <string_view>

#include "common/bytes.h"

namespace mldsnoop {

// Returns the one's-complement sum of the data as 16-bit words in memory order.
using SumFunction = uint16_t (*)(Bytes data);

struct SumImplementation {
  std::string_view name;
  SumFunction sum;
  bool supported;
};

// Widest first. The last is the portable one.
std::span<const SumImplementation> sum_implementations();
const SumImplementation& best_sum_implementation();

// The checksum of an upper-layer message under the IPv6 pseudo-header, in memory order. It is zero for a message
// that already holds the right one. `addresses` points at the source and destination, 32 bytes.
uint16_t ipv6_checksum(const uint8_t* addresses, uint8_t protocol, Bytes message);

}  // namespace mldsnoop
