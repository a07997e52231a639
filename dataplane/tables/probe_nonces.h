// The nonces in the current round of loop probes, one for each port. The control thread writes them, and workers read
// them to repeat a probe where a full receive ring would lose it.
#pragma once

#include <array>
#include <atomic>

#include "common/ports.h"

namespace mldsnoop {

class ProbeNonces {
 public:
  void set(PortId port, uint64_t nonce) { nonces_[port].store(nonce, std::memory_order_relaxed); }
  // Call this after setting the round's nonces.
  void announce_round() { round_.fetch_add(1, std::memory_order_release); }

  uint64_t round() const { return round_.load(std::memory_order_acquire); }
  uint64_t of(PortId port) const { return nonces_[port].load(std::memory_order_relaxed); }

 private:
  alignas(64) std::atomic<uint64_t> round_{0};
  std::array<std::atomic<uint64_t>, kMaxPorts> nonces_{};
};

}  // namespace mldsnoop
