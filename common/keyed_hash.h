// A hash with a random secret, for tables whose keys come from the network. The control plane's tables and the
// published source blocks use it, on any thread. It is not linear, because keys chosen to collide under a CRC do so
// under every seed.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace mldsnoop {

class KeyedHash {
 public:
  // Draws a fresh secret. Nothing a user sees may depend on it.
  KeyedHash();

  uint64_t operator()(uint64_t a, uint64_t b, uint64_t c) const {
    return fold(fold(a ^ secret_[0], b ^ secret_[1]) ^ c, secret_[2]);
  }
  uint64_t operator()(uint64_t a) const { return fold(a ^ secret_[0], secret_[2]) * kSpread; }

  static uint64_t fold(uint64_t a, uint64_t b) {
    const __uint128_t product = static_cast<__uint128_t>(a) * b;
    return static_cast<uint64_t>(product) ^ static_cast<uint64_t>(product >> 64);
  }

 private:
  // The multiplier of a second round, since one round leaves the hashes of neighbouring keys in regular steps.
  static constexpr uint64_t kSpread = 0x9e3779b97f4a7c15;

  std::array<uint64_t, 3> secret_{};
};

// Maps a hash onto [0, size) for any size, without a division.
inline size_t scale_hash(uint64_t hash, size_t size) { return (static_cast<__uint128_t>(hash) * size) >> 64; }

}  // namespace mldsnoop
