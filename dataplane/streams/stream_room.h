// Shares max-streams among ports as a Room does, but for workers, which take and return places without a lock.
#pragma once

#include <atomic>
#include <optional>

#include "common/room.h"

namespace mldsnoop {

class StreamRoom {
 public:
  enum class Place : uint8_t { reserved, shared };

  StreamRoom(size_t capacity, size_t ports) : reserve_(Room::reserve_of(capacity, ports)), shared_(capacity) {}

  // The control thread's. A port that comes later gets as much of a reserve as is still free.
  void set_aside_for(PortId port) {
    while (reserves_[port] < reserve_ && take_one(shared_used_, shared_)) ++reserves_[port];
  }

  std::optional<Place> take(PortId port) {
    if (take_one(reserved_used_[port], reserves_[port])) return Place::reserved;
    if (take_one(shared_used_, shared_)) return Place::shared;
    note_overflow(port);
    return std::nullopt;
  }
  bool is_full_for(PortId port) const { return shared_used_ >= shared_ && reserved_used_[port] >= reserves_[port]; }
  void note_overflow(PortId port) {
    const uint64_t bit = PortSet::of(port).bits();
    if ((overflowed_.load(std::memory_order_relaxed) & bit) == 0) overflowed_.fetch_or(bit);
  }
  void give_back(PortId port, Place place) { --(place == Place::shared ? shared_used_ : reserved_used_[port]); }

  // The ports that have found no room since the control thread last asked.
  PortSet take_overflowed() {
    return PortSet(overflowed_.load(std::memory_order_relaxed) != 0 ? overflowed_.exchange(0) : 0);
  }

 private:
  static bool take_one(std::atomic<size_t>& used, size_t limit) {
    size_t seen = used.load(std::memory_order_relaxed);
    while (seen < limit && !used.compare_exchange_weak(seen, seen + 1)) {
    }
    return seen < limit;
  }

  size_t reserve_;
  size_t shared_;
  std::atomic<size_t> shared_used_{0};
  std::array<std::atomic<size_t>, kMaxPorts> reserves_{};
  std::array<std::atomic<size_t>, kMaxPorts> reserved_used_{};
  alignas(64) std::atomic<uint64_t> overflowed_{0};
};

}  // namespace mldsnoop
