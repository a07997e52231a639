// The sending side of one port's link: a speed, and a short buffer that drops whatever does not fit, as a modem's does.
// A frame that fits still arrives at once, since only loss is judged.
#pragma once

#include <algorithm>

#include "common/time.h"

namespace mldsnoop::simulation {

class Line {
 public:
  static constexpr uint64_t kBufferBytes = 5000;
  // A frame's checksum, preamble and gap.
  static constexpr uint64_t kOverhead = 24;

  Line() = default;
  explicit Line(uint64_t bits_per_second) : bytes_per_millisecond_(bits_per_second / 8000) {}

  // Returns whether the frame found room.
  bool take(size_t size, Time now) {
    if (bytes_per_millisecond_ == 0) return true;
    backlog_ -= std::min<uint64_t>(backlog_, (now - drained_at_).count() * bytes_per_millisecond_);
    drained_at_ = now;
    if (backlog_ + size + kOverhead > kBufferBytes) return false;
    backlog_ += size + kOverhead;
    return true;
  }

 private:
  uint64_t bytes_per_millisecond_ = 0;  // zero for a line that is never full
  uint64_t backlog_ = 0;
  Time drained_at_{};
};

}  // namespace mldsnoop::simulation
