// A ring of labelled mbufs from any worker to the one that owns a port's only transmit queue. Sender uses both ends. It
// is a multi-producer, single-consumer rte_ring in plain memory, so it needs no EAL.
#pragma once

#include "common/page_buffer.h"
#include "dataplane/egress/frame_label.h"

struct rte_mbuf;
struct rte_ring;

namespace mldsnoop {

class FrameRing {
 public:
  struct Item {
    rte_mbuf* frame;
    FrameLabel label;
  };

  explicit FrameRing(unsigned frames);

  unsigned push(const Item* items, unsigned count);
  unsigned pop(Item* items, unsigned count);
  unsigned size() const;

 private:
  PageBuffer memory_;
  rte_ring* ring_;
};

}  // namespace mldsnoop
