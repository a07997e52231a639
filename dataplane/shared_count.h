// A counter that one thread writes and any thread may read. Workers keep their statistics in these for the control
// thread.
#pragma once

#include <atomic>
#include <cstdint>

namespace mldsnoop {

// With a single writer, an addition needs no locked instruction.
class SharedCount {
 public:
  void add(uint64_t amount = 1) { value_.store(get() + amount, std::memory_order_relaxed); }
  void set(uint64_t value) { value_.store(value, std::memory_order_relaxed); }
  uint64_t get() const { return value_.load(std::memory_order_relaxed); }

 private:
  std::atomic<uint64_t> value_{0};
};

}  // namespace mldsnoop
