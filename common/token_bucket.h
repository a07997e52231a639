// A token-bucket rate limit whose burst is one second's worth. The control thread limits its own work and messages with
// it; workers count by epoch instead.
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
  // Spends tokens even if there are too few. `allows` then refuses until the debt is repaid.
  void spend(unsigned tokens) { owed_ += kToken * tokens; }

 private:
  static constexpr int64_t kToken = 1000;

  int64_t owed_ = 0;
  Time settled_{};
};

}  // namespace mldsnoop
