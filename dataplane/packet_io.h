// The interface through which a worker receives, transmits and allocates frames. DPDK devices implement it in the
// appliance, and plain memory in replays and tests. Each worker has its own, and calls it only on its own thread.
#pragma once

#include "common/ports.h"

struct rte_mbuf;

namespace mldsnoop {

inline constexpr unsigned kBurst = 64;
// The size of the ring by which workers hand frames to the one that has a port's only transmit queue.
inline constexpr unsigned kHandoverFrames = 1024;
// How many frames may wait for their ports on one worker. One port may have half of them.
inline constexpr unsigned kQueuedFrames = 4096;
// How many received frames may wait on one worker for their copies to be made.
inline constexpr unsigned kFramesHeldForCopies = 1024;

class PacketIo {
 public:
  PacketIo() = default;
  PacketIo(const PacketIo&) = delete;
  PacketIo& operator=(const PacketIo&) = delete;
  virtual ~PacketIo() = default;

  // Fills up to kBurst frames.
  virtual unsigned receive(PortId port, unsigned queue, rte_mbuf** frames) = 0;
  // Returns how many frames the port took. The rest are still the caller's, and are at the end of `frames`.
  virtual unsigned transmit(PortId port, unsigned queue, rte_mbuf** frames, unsigned count) = 0;
  // An empty buffer with headroom, or null.
  virtual rte_mbuf* allocate() = 0;
  // Fills in up to `count` such buffers, and returns how many. It is zero only if there is none.
  virtual unsigned allocate_several(rte_mbuf** frames, unsigned /*count*/) {
    frames[0] = allocate();
    return frames[0] != nullptr ? 1 : 0;
  }
  // Gives up one reference to each frame.
  virtual void release(rte_mbuf** frames, unsigned count) = 0;
};

}  // namespace mldsnoop
