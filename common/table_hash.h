// The hash of the tables that workers read: it gives the slot where the search for a key starts. Like KeyedHash it is
// secret and not linear, but it needs only 32-bit multiplications, which vector units have: a round of UMAC's NH, and a
// second to spread neighbouring keys. Any thread may call it.
#pragma once

#include <array>
#include <cstdint>

namespace mldsnoop {

struct TableHash {
  using Secret = std::array<uint64_t, 4>;

  // Draws a random secret. Nothing a user sees may depend on it.
  static Secret draw_secret();

  uint64_t slot_of(uint64_t a) const { return finish(halves(a, 0)); }
  // `small` must fit 32 bits. For a longer key, `more` is another TableHash's digest of the remaining words.
  uint64_t slot_of(uint64_t a, uint64_t b, uint64_t small, uint64_t more = 0) const {
    return finish(digest(a, b) + more + small * static_cast<uint32_t>(secret[2]));
  }
  uint64_t digest(uint64_t a, uint64_t b) const { return halves(a, 0) + halves(b, 1); }

  Secret secret;
  uint64_t capacity;  // fits 32 bits

 private:
  uint64_t halves(uint64_t word, unsigned which) const {
    const uint64_t keyed = word + secret[which];
    return static_cast<uint32_t>(keyed) * (keyed >> 32);
  }
  uint64_t finish(uint64_t sum) const {
    const uint64_t mixed = halves(sum, 3);
    return static_cast<uint32_t>(mixed ^ (mixed >> 32)) * capacity >> 32;
  }
};

}  // namespace mldsnoop
