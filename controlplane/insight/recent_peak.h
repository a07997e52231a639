// The highest of the rates that were noted in about the last minute. StreamMonitor keeps one for each stream, on the
// control thread.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#include "common/time.h"

namespace mldsnoop {

class RecentPeak {
 public:
  void note(uint64_t rate, Time now) {
    const int64_t slice = slice_of(now);
    for (int64_t stale = std::max(latest_ + 1, slice - kSlices + 1); stale <= slice; ++stale)
      peaks_[stale % kSlices] = 0;
    latest_ = slice;
    peaks_[slice % kSlices] = std::max(peaks_[slice % kSlices], rate);
  }

  uint64_t get(Time now) const {
    uint64_t peak = 0;
    for (int64_t slice = std::max<int64_t>(0, slice_of(now) - kSlices + 1); slice <= latest_; ++slice)
      peak = std::max(peak, peaks_[slice % kSlices]);
    return peak;
  }

 private:
  // A rate counts for 60 to 75 s.
  static constexpr int64_t kSlices = 5;
  static int64_t slice_of(Time time) { return time.time_since_epoch() / 15s; }

  std::array<uint64_t, kSlices> peaks_{};
  int64_t latest_ = 0;
};

}  // namespace mldsnoop
