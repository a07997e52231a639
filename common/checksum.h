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

namespace checksum_parts {

// Below this length, adding up a vector's lanes costs more than the vector saves.
inline constexpr size_t kVectorThreshold = 128;
extern const SumFunction kLongSum;

// Returns a sum of at most 34 bits, so that several can be added before folding.
[[gnu::always_inline]] inline uint64_t add_words(const uint8_t* data, size_t size) {
  uint64_t sum = 0;
  uint64_t carries = 0;
#pragma GCC unroll 4
  for (; size >= 8; data += 8, size -= 8) carries += __builtin_add_overflow(sum, load<uint64_t>(data), &sum) ? 1 : 0;
  uint64_t rest = (size & 4) != 0 ? load<uint32_t>(data) : 0;
  if ((size & 2) != 0) rest += load<uint16_t>(data + (size & 4));
  if ((size & 1) != 0) rest += data[size - 1];
  return rest + (sum & 0xffffffff) + (sum >> 32) + carries;
}

inline uint16_t fold(uint64_t sum) {
  const auto wide = static_cast<uint32_t>((sum + std::rotl(sum, 32)) >> 32);
  return static_cast<uint16_t>((wide + std::rotl(wide, 16)) >> 16);
}

}  // namespace checksum_parts

// The checksum of an upper-layer message under the IPv6 pseudo-header, in memory order. It is zero for a message
// that already holds the right one. `addresses` points at the source and destination, 32 bytes.
[[gnu::always_inline]] inline uint16_t ipv6_checksum(const uint8_t* addresses, uint8_t protocol, Bytes message) {
  using namespace checksum_parts;
  uint64_t sum = add_words(addresses, 32) + __builtin_bswap32(message.size()) + (uint64_t{protocol} << 8);
  sum += message.size() < kVectorThreshold ? add_words(message.data(), message.size()) : kLongSum(message);
  return static_cast<uint16_t>(~fold(sum));
}

}  // namespace mldsnoop
