#include "dataplane/frame_ring.h"

#include <rte_ring.h>

#include <bit>

#include "common/invariant.h"

namespace mldsnoop {

FrameRing::FrameRing(unsigned frames) : memory_(rte_ring_get_memsize(frames)), ring_(memory_.as<rte_ring>()) {
  MLDSNOOP_ASSERT(std::has_single_bit(frames));
  rte_ring_init(ring_, "frames", frames, RING_F_SC_DEQ);
}

unsigned FrameRing::push(rte_mbuf** frames, unsigned count) {
  return rte_ring_mp_enqueue_burst(ring_, reinterpret_cast<void**>(frames), count, nullptr);
}

unsigned FrameRing::pop(rte_mbuf** frames, unsigned count) {
  return rte_ring_sc_dequeue_burst(ring_, reinterpret_cast<void**>(frames), count, nullptr);
}

}  // namespace mldsnoop
