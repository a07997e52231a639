// The loss, reordering and jitter of a stream, as its sequence numbers and timestamps show them. Workers measure it
// with the trackers of this folder, and the control thread sums and shows it.
#pragma once

#include <algorithm>
#include <cstdint>

#include "common/bytes.h"

namespace mldsnoop {

// A UDP payload, of which a capture or a first fragment may hold only the start.
struct Payload {
  Bytes visible;
  size_t size;
};

struct Losses {
  uint64_t lost = 0;
  uint64_t duplicates = 0;
  uint64_t reordered = 0;

  void operator+=(const Losses& other) {
    lost += other.lost;
    duplicates += other.duplicates;
    reordered += other.reordered;
  }
};

struct Health {
  static constexpr uint8_t kRtp = 1;
  static constexpr uint8_t kTs = 2;
  static constexpr uint8_t kMoldUdp64 = 4;
  static constexpr uint8_t kJitter = 8;

  uint8_t known = 0;
  Losses losses{};
  uint64_t continuity_errors = 0;
  uint64_t jitter_us = 0;

  bool has(uint8_t any) const { return (known & any) != 0; }
  uint64_t damage() const { return losses.lost + continuity_errors; }
  // The name of the stream's format, or null if none is known.
  const char* format() const {
    if (has(kRtp)) return has(kTs) ? "rtp+ts" : "rtp";
    return has(kTs) ? "ts" : has(kMoldUdp64) ? "moldudp64" : nullptr;
  }
  void operator+=(const Health& other) {
    known |= other.known;
    losses += other.losses;
    continuity_errors += other.continuity_errors;
    jitter_us = std::max(jitter_us, other.jitter_us);
  }
};

}  // namespace mldsnoop
