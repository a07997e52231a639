#include "dataplane/frame_ring.h"

#include <rte_ring.h>

#include <bit>

#include "common/invariant.h"

namespace mldsnoop {

FrameRing::FrameRing(unsigned frames)
    : memory_(rte_ring_get_memsize_elem(sizeof(Item), frames)), ring_(memory_.as<rte_ring>()) {
  MLDSNOOP_ASSERT(std::has_single_bit(frames));
  rte_ring_init(ring_, "frames", frames, RING_F_SC_DEQ);
}

unsigned FrameRing::push(const Item* items, unsigned count) {
  return rte_ring_mp_enqueue_burst_elem(ring_, items, sizeof(Item), count, nullptr);
}

unsigned FrameRing::pop(Item* items, unsigned count) {
  return rte_ring_sc_dequeue_burst_elem(ring_, items, sizeof(Item), count, nullptr);
}

unsigned FrameRing::size() const {
  // As rte_ring_count, which reads the two positions without atomic loads.
  const uint32_t taken = __atomic_load_n(&ring_->cons.tail, __ATOMIC_ACQUIRE);
  return __atomic_load_n(&ring_->prod.tail, __ATOMIC_RELAXED) - taken;
}

}  // namespace mldsnoop
