// Counts the continuity errors of an MPEG transport stream, whose 188-byte packets are called cells here. FlowAnalyzer
// calls it for each datagram, on a worker.
#pragma once

#include <array>

#include "common/media/health.h"

namespace mldsnoop {

class TsTracker {
 public:
  static constexpr size_t kCellSize = 188;
  static constexpr unsigned kMaxPids = 192;

  // Takes any payload. One that is not made of whole cells is evidence that the flow is not MPEG-TS.
  void take(const Payload& payload);
  // Accepts any value as the next continuity counter of each PID.
  void forget_counters();

  Health health() const { return is_known() ? Health{.known = Health::kTs, .continuity_errors = errors_} : Health(); }

 private:
  // A random byte equals the sync byte once in 256 times, so several cells are needed to know the format.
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
