// A rate limit that allows one second's worth at once.
#pragma once

#include <algorithm>
#include <cstdint>

#include "common/time.h"

namespace mldsnoop {

class TokenBucket {
 public:
  bool allows(Time now, unsigned per_second) {
    const int64_t repaid = std::min<Duration>(now - settled_, 1h).count() * per_second;
    owed_ = std::max<int64_t>(0, owed_ - repaid);
    settled_ = now;
    return owed_ + kToken <= kToken * per_second;
  }
  // May overdraw, which later callers of `allows` pay for.
  void spend(unsigned tokens) { owed_ += kToken * tokens; }

 private:
  static constexpr int64_t kToken = 1000;

  int64_t owed_ = 0;
  Time settled_{};
};

}  // namespace mldsnoop
