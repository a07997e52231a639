// Shares a table's capacity among ports, so that one port cannot fill it: each has a reserve of its own, and the rest
// goes to whichever asks first. The records and the MAC table use it, on the control thread.
#pragma once

#include <algorithm>
#include <array>

#include "common/invariant.h"
#include "common/ports.h"

namespace mldsnoop {

class PortQuota {
 public:
  static size_t reserve_of(size_t capacity, size_t ports) {
    constexpr size_t kLargestReserve = 4096;
    return std::clamp<size_t>(capacity / (2 * std::max<size_t>(ports, 1)), capacity >= ports ? 1 : 0, kLargestReserve);
  }

  // Lowering the capacity evicts nothing.
  void resize(size_t capacity, size_t ports) {
    ports = std::max<size_t>(ports, 1);
    reserve_ = reserve_of(capacity, ports);
    capacity_ = capacity;
    shared_ = capacity - reserve_ * ports;
    shared_used_ = 0;
    for (const size_t used : used_) shared_used_ += beyond_reserve(used);
  }

  size_t available(PortId port) const {
    const size_t mine = reserve_ - std::min(reserve_, used_[port]) + shared_ - std::min(shared_, shared_used_);
    return std::min(mine, capacity_ - std::min(capacity_, total_));
  }

  // Accounts for an item of the port that has changed from one size to another.
  void change(PortId port, size_t before, size_t after) {
    MLDSNOOP_ASSERT(before <= used_[port]);
    shared_used_ -= beyond_reserve(used_[port]);
    used_[port] = used_[port] + after - before;
    total_ = total_ + after - before;
    shared_used_ += beyond_reserve(used_[port]);
  }

  size_t used(PortId port) const { return used_[port]; }
  size_t used() const { return total_; }

 private:
  size_t beyond_reserve(size_t used) const { return used - std::min(used, reserve_); }

  size_t capacity_ = 0;
  size_t reserve_ = 0;
  size_t shared_ = 0;
  size_t shared_used_ = 0;
  size_t total_ = 0;
  std::array<size_t, kMaxPorts> used_{};
};

}  // namespace mldsnoop
