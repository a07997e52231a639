// A ring of mbufs from any worker to the one that owns a port's only transmit queue. Sender uses both ends. It is a
// multi-producer, single-consumer rte_ring in plain memory, so it needs no EAL.
#pragma once

#include "common/page_buffer.h"

struct rte_mbuf;
struct rte_ring;

namespace mldsnoop {

class FrameRing {
 public:
  explicit FrameRing(unsigned frames);

  unsigned push(rte_mbuf** frames, unsigned count);
  unsigned pop(rte_mbuf** frames, unsigned count);

 private:
  PageBuffer memory_;
  rte_ring* ring_;
};

}  // namespace mldsnoop
