// Shares max-streams among ports as PortQuota does, but across threads and without a lock. Workers take and return
// entries, and the control thread sets the reserves whenever ports come or go.
#pragma once

#include <atomic>

#include "common/invariant.h"
#include "common/port_quota.h"

namespace mldsnoop {

class StreamQuota {
 public:
  explicit StreamQuota(size_t capacity) : capacity_(capacity) {}

  // Gives each of these ports its reserve at once, even if that overbooks the capacity. The control thread calls it.
  void share_among(PortSet ports) {
    const auto each = static_cast<uint32_t>(PortQuota::reserve_of(capacity_, ports.size()));
    MLDSNOOP_ASSERT(each * ports.size() <= capacity_);
    for (const PortId port : PortSet::all()) {
      const uint32_t reserve = ports.contains(port) ? each : 0;
      Share seen = shares_[port].load();
      while (!shares_[port].compare_exchange_weak(seen, {seen.used, reserve})) {
      }
      booked_ += int64_t{Share{seen.used, reserve}.booked()} - seen.booked();
    }
  }
  size_t reserve(PortId port) const { return shares_[port].load().reserve; }
  // While the quota is overbooked, no port gets an entry beyond its reserve.
  bool is_overbooked() const { return booked_.load(std::memory_order_relaxed) > capacity_; }

  bool take(PortId port) {
    bool has_booked = false;
    Share seen = shares_[port].load();
    do {
      if (seen.used >= seen.reserve && !has_booked && !(has_booked = book_one())) return false;
    } while (!shares_[port].compare_exchange_weak(seen, {seen.used + 1, seen.reserve}));
    // Another thread made room in the reserve meanwhile.
    if (has_booked && seen.used < seen.reserve) --booked_;
    return true;
  }
  void give_back(PortId port) {
    Share seen = shares_[port].load();
    while (!shares_[port].compare_exchange_weak(seen, {seen.used - 1, seen.reserve})) {
    }
    MLDSNOOP_ASSERT(seen.used != 0);
    if (seen.used > seen.reserve) --booked_;
  }
  bool is_full_for(PortId port) const {
    if (booked_.load(std::memory_order_relaxed) < capacity_) return false;
    const Share share = shares_[port].load(std::memory_order_relaxed);
    return share.used >= share.reserve;
  }
  void note_overflow(PortId port) {
    const uint64_t bit = PortSet::of(port).bits();
    if ((overflowed_.load(std::memory_order_relaxed) & bit) == 0) overflowed_.fetch_or(bit);
  }

  // The ports that have found no room since the control thread last asked.
  PortSet take_overflowed() {
    return PortSet(overflowed_.load(std::memory_order_relaxed) != 0 ? overflowed_.exchange(0) : 0);
  }

 private:
  struct alignas(8) Share {
    uint32_t used;
    uint32_t reserve;

    uint32_t booked() const { return std::max(used, reserve); }
  };
  static_assert(std::atomic<Share>::is_always_lock_free);

  bool book_one() {
    int64_t seen = booked_.load(std::memory_order_relaxed);
    while (seen < capacity_ && !booked_.compare_exchange_weak(seen, seen + 1)) {
    }
    return seen < capacity_;
  }

  const int64_t capacity_;
  std::atomic<int64_t> booked_{0};  // the sum over `shares_`
  std::array<std::atomic<Share>, kMaxPorts> shares_{};
  alignas(64) std::atomic<uint64_t> overflowed_{0};
};

}  // namespace mldsnoop
