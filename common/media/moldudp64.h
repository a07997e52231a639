// Counts the lost, duplicated and reordered messages of a MoldUDP64 feed by their sequence numbers. FlowAnalyzer calls
// it for each datagram, on a worker.
#pragma once

#include <array>

#include "common/media/health.h"

namespace mldsnoop {

class MoldTracker {
 public:
  void take(const Payload& payload);
  Health health() const { return has_begun_ ? Health{Health::kMoldUdp64, losses_} : Health(); }

 private:
  struct Gap {
    uint64_t first = 0;
    uint64_t end = 0;
  };

  void remember(Gap gap) { gaps_[next_gap_++ % gaps_.size()] = gap; }
  // Returns how many of these messages were missing.
  uint64_t fill(Gap late);

  std::array<uint8_t, 10> session_{};
  bool has_begun_ = false;
  uint64_t expected_ = 0;
  Losses losses_;
  size_t next_gap_ = 0;
  std::array<Gap, 16> gaps_{};  // the latest gaps, which late packets may yet fill
};

}  // namespace mldsnoop
