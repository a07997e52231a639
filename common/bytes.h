// Byte spans, and unaligned reads and writes of wire data. The caller checks the bounds. Parsers and builders in every
// layer use them, on any thread.
#pragma once

#include <bit>
#include <cstdint>
#include <cstring>
#include <span>
#include <vector>

namespace mldsnoop {

static_assert(std::endian::native == std::endian::little);

using Bytes = std::span<const uint8_t>;
using Buffer = std::vector<uint8_t>;

template <class T>
T load(const uint8_t* from) {
  T value;
  std::memcpy(&value, from, sizeof value);
  return value;
}

template <class T>
void store(uint8_t* to, const T& value) {
  std::memcpy(to, &value, sizeof value);
}

inline uint16_t load_be16(const uint8_t* from) { return __builtin_bswap16(load<uint16_t>(from)); }
inline uint32_t load_be32(const uint8_t* from) { return __builtin_bswap32(load<uint32_t>(from)); }

inline void store_be16(uint8_t* to, size_t value) {
  to[0] = static_cast<uint8_t>(value >> 8);
  to[1] = static_cast<uint8_t>(value);
}

inline void append(Buffer& buffer, Bytes bytes) {
  const size_t at = buffer.size();
  buffer.resize(at + bytes.size());
  if (!bytes.empty()) std::memcpy(&buffer[at], bytes.data(), bytes.size());
}

inline void append_be16(Buffer& buffer, size_t value) {
  buffer.resize(buffer.size() + 2);
  store_be16(&buffer[buffer.size() - 2], value);
}

}  // namespace mldsnoop
