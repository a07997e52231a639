// Follows the continuity counters of an MPEG transport stream.
#pragma once

#include <array>

#include "common/media/health.h"

namespace mldsnoop {

class TsTracker {
 public:
  static constexpr size_t kCellSize = 188;
  static constexpr unsigned kMaxPids = 192;

  // Any payload: one that is not whole cells counts against the format.
  void take(const Payload& payload);
  // The next counter of each PID may be any.
  void forget_counters();

  Health health() const { return is_known() ? Health{.known = Health::kTs, .continuity_errors = errors_} : Health(); }

 private:
  // A random byte passes for a cell's first once in 256 times.
  static constexpr unsigned kCellsToKnow = 4;
  static constexpr unsigned kMaxTrust = 64;

  bool is_known() const { return trust_ >= kCellsToKnow; }
  bool take_usual_cell(const uint8_t* cell);
  void take_cell(const uint8_t* cell);

  unsigned trust_ = 0;
  unsigned pid_count_ = 0;
  uint64_t errors_ = 0;
  // For each PID, what matters of the header that its next cell should have. Zero for none.
  std::array<uint32_t, 256> expected_{};
};

}  // namespace mldsnoop
