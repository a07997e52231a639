#include "dataplane/rings.h"

#include <rte_ring.h>

#include <algorithm>

namespace mldsnoop {

MessageRing::MessageRing(size_t bytes)
    : memory_(rte_ring_get_memsize_elem(kCell, bytes / kCell)),
      ring_(memory_.as<rte_ring>()),
      capacity_(bytes - kCell),
      staging_(kMaxMessage),
      fetched_(kMaxFetch + kMaxMessage) {
  rte_ring_init(ring_, "messages", bytes / kCell, RING_F_SP_ENQ | RING_F_SC_DEQ);
}

bool MessageRing::make_room(size_t size) {
  commit();
  known_free_ = capacity() - used();
  room_ = std::min(known_free_, kMaxMessage);
  return size <= room_;
}

void MessageRing::enqueue_staged() {
  unsigned free_cells = 0;
  rte_ring_sp_enqueue_bulk_elem(ring_, staging_.as<void>(), kCell, staged_ / kCell, &free_cells);
  staged_ = 0;
  known_free_ = free_cells * kCell;
  room_ = std::min(known_free_, kMaxMessage);
}

Bytes MessageRing::fetch(size_t bytes) {
  auto* buffer = fetched_.as<uint8_t>();
  unsigned cells_left = 0;
  const size_t taken = kCell * rte_ring_sc_dequeue_burst_elem(ring_, buffer, kCell, bytes / kCell, &cells_left);
  if (cells_left == 0) return {buffer, taken};
  size_t whole = 0;
  while (whole < taken) whole += padded(load<uint32_t>(buffer + whole));
  // A message is enqueued at once, so the rest of the last one is there.
  if (whole > taken) rte_ring_sc_dequeue_bulk_elem(ring_, buffer + taken, kCell, (whole - taken) / kCell, nullptr);
  return {buffer, whole};
}

size_t MessageRing::used() const {
  // rte_ring_count reads the indices without atomics.
  const uint32_t consumed = __atomic_load_n(&ring_->cons.tail, __ATOMIC_ACQUIRE);
  const uint32_t produced = __atomic_load_n(&ring_->prod.tail, __ATOMIC_ACQUIRE);
  return std::min(kCell * (produced - consumed), capacity());
}

FrameRing::FrameRing(unsigned frames) : memory_(rte_ring_get_memsize(frames)), ring_(memory_.as<rte_ring>()) {
  rte_ring_init(ring_, "frames", frames, RING_F_SC_DEQ);
}

unsigned FrameRing::push(rte_mbuf** frames, unsigned count) {
  return rte_ring_mp_enqueue_burst(ring_, reinterpret_cast<void**>(frames), count, nullptr);
}

unsigned FrameRing::pop(rte_mbuf** frames, unsigned count) {
  return rte_ring_sc_dequeue_burst(ring_, reinterpret_cast<void**>(frames), count, nullptr);
}

}  // namespace mldsnoop
