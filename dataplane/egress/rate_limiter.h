// The state by which all workers together keep to one port's rate and to its order of classes. Each worker's Scheduler
// reads and writes it, without a lock.
#pragma once

#include <atomic>

#include "common/egress_policy.h"

namespace mldsnoop {

// Stands for the appliance itself where an ingress port is expected.
inline constexpr PortId kOwnIngress = kMaxPorts;

class alignas(64) RateLimiter {
 public:
  // When the link will have sent all that it was given. It lies in the past while the link is idle.
  Nanoseconds busy_until() const { return busy_until_.load(std::memory_order_relaxed); }
  void charge(Nanoseconds link_time, Nanoseconds now) {
    Nanoseconds seen = busy_until();
    while (!busy_until_.compare_exchange_weak(seen, std::max(seen, now) + link_time, std::memory_order_relaxed)) {
    }
  }
  // Charges only if the link is then done by `limit`, and no other worker charges at the same moment.
  bool try_charge(Nanoseconds link_time, Nanoseconds now, Nanoseconds limit) {
    Nanoseconds seen = busy_until();
    const Nanoseconds end = std::max(seen, now) + link_time;
    return end <= limit && busy_until_.compare_exchange_strong(seen, end, std::memory_order_relaxed);
  }
  void refund(Nanoseconds link_time) { charge(-link_time, {}); }

  // A worker whose frames wait for the rate makes their highest class known, so that the others hold lower classes
  // back.
  void begin_waiting(TrafficClass highest) { waiting_.fetch_add(one_in(highest), std::memory_order_relaxed); }
  void end_waiting(TrafficClass highest) { waiting_.fetch_sub(one_in(highest), std::memory_order_relaxed); }
  bool has_waiting() const { return waiting_.load(std::memory_order_relaxed) != 0; }
  bool has_waiting_above(TrafficClass own) const {
    return (waiting_.load(std::memory_order_relaxed) & (one_in(own) - 1)) != 0;
  }

  // The control frames from one ingress port have a tenth of the rate. A burst of them may hold the link for half of
  // queue-time, so that the frames which it delays still leave in time.
  bool has_control_share(PortId ingress, const PortEgressPolicy& policy, Nanoseconds now) const {
    return share_used_until_[ingress].load(std::memory_order_relaxed) - now <= kControlShare * policy.queue_time / 2;
  }
  // Two workers that serve one ingress port can overwrite each other's charge. That is rare, and lets one frame more
  // by.
  void charge_control_share(PortId ingress, Nanoseconds link_time, Nanoseconds now) {
    std::atomic<Nanoseconds>& used_until = share_used_until_[ingress];
    used_until.store(std::max(used_until.load(std::memory_order_relaxed), now) + kControlShare * link_time,
                     std::memory_order_relaxed);
  }

 private:
  static constexpr int kControlShare = 10;

  static uint64_t one_in(TrafficClass which) { return uint64_t{1} << (8 * static_cast<unsigned>(which)); }

  std::atomic<Nanoseconds> busy_until_{};
  std::atomic<uint64_t> waiting_{0};  // a byte for each class, which counts workers
  alignas(64) std::array<std::atomic<Nanoseconds>, kOwnIngress + 1> share_used_until_{};
};

}  // namespace mldsnoop
