// Adds, removes or fills in the 802.1Q tag of each frame, as its egress ports need. A frame has at most two forms,
// tagged and untagged, and is copied only if it needs both or its buffer is shared. Sender calls it, on the worker's
// thread.
#pragma once

#include "dataplane/dataplane.h"
#include "dataplane/worker/port_queues.h"

namespace mldsnoop {

class Retagger {
 public:
  Retagger(PacketIo& io, PortCounters* counters) : io_(io), counters_(counters) {}

  // Changes in place the frames that need only one form. Returns the others.
  static FrameSet retag_in_place(Burst& burst, FrameSet frames);

  // Returns the whole burst in order, with an entry for each form of each of `frames`. The batches are valid until the
  // next call. A port whose form found no buffer is taken out of the frame's egress ports.
  std::array<TxBatch, 2> split(Burst& burst, FrameSet frames);

 private:
  void add(rte_mbuf* frame, PortSet egress);
  void add_forms(Burst& burst, unsigned index);

  PacketIo& io_;
  PortCounters* counters_;
  std::array<rte_mbuf*, 2 * kBurst> frames_{};
  std::array<PortSet, 2 * kBurst> egress_{};
  std::array<uint64_t, 2 * kBurst> length_{};
  unsigned count_ = 0;
};

// Copies the bytes into a new mbuf. Returns null if the pool is empty.
rte_mbuf* copy_frame(PacketIo& io, Bytes frame);

}  // namespace mldsnoop
