// The Internet checksum (RFC 1071) in portable and vector versions, chosen at run time. Workers use it to validate
// messages, and the control thread to build them.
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

// The versions, with the widest vectors first and the portable one last.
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

// Sums a fixed size four words at a time, as one chain of additions would take longer than all the other work on a
// Report.
template <size_t Size>
[[gnu::always_inline]] inline uint64_t add_fixed(const uint8_t* data) {
  using Lanes = uint64_t __attribute__((vector_size(16)));
  static_assert(Size % 4 == 0);
  Lanes sums{};
  uint64_t rest = 0;
#pragma GCC unroll 4
  for (size_t at = 0; at + sizeof sums <= Size; at += sizeof sums) {
    const auto words = load<Lanes>(data + at);
    sums += (words & 0xffffffff) + (words >> 32);
  }
#pragma GCC unroll 4
  for (size_t at = Size - Size % sizeof sums; at < Size; at += 4) rest += load<uint32_t>(data + at);
  return sums[0] + sums[1] + rest;
}

[[gnu::always_inline]] inline uint64_t add_any(Bytes data) {
  return data.size() < kVectorThreshold ? add_words(data.data(), data.size()) : kLongSum(data);
}

// `addresses` points at the source and destination.
[[gnu::always_inline]] inline uint64_t ipv6_pseudo_header(const uint8_t* addresses, uint8_t protocol, size_t size) {
  return add_fixed<32>(addresses) + __builtin_bswap32(size) + (uint64_t{protocol} << 8);
}

inline uint16_t fold(uint64_t sum) {
  const auto wide = static_cast<uint32_t>((sum + std::rotl(sum, 32)) >> 32);
  return static_cast<uint16_t>((wide + std::rotl(wide, 16)) >> 16);
}

}  // namespace checksum_parts

// The checksum of an IPv4 header, or of IGMP or PIM over IPv4, in memory order. It is zero for one that is right.
inline uint16_t plain_checksum(Bytes data) {
  return static_cast<uint16_t>(~checksum_parts::fold(checksum_parts::add_any(data)));
}

// The checksum of an upper-layer message under the IPv6 pseudo-header, in memory order. It is zero for a message
// that already holds the right one. `addresses` points at the source and destination, 32 bytes.
[[gnu::always_inline]] inline uint16_t ipv6_checksum(const uint8_t* addresses, uint8_t protocol, Bytes message) {
  using namespace checksum_parts;
  return static_cast<uint16_t>(~fold(ipv6_pseudo_header(addresses, protocol, message.size()) + add_any(message)));
}

}  // namespace mldsnoop
