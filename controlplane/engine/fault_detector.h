// Finds from a port's counters that a queue is stuck, the NIC has errors or the mbuf pool is empty, and writes that to
// the journal. The daemon calls it once a second, on the control thread.
#pragma once

#include "controlplane/engine/engine.h"

namespace mldsnoop {

class FaultDetector {
 public:
  // Call it for each port about once a second. `counts` includes the device's own, and `card_sent` is how many frames a
  // card says that it has sent. Returns true when a queue has been dead for so long that the card should be reset.
  bool check(Engine& engine, PortId id, const Counts& counts, std::optional<uint64_t> card_sent = std::nullopt);

  // Starts again from `counts`, because a new port has been given this number.
  void forget(PortId id, const Counts& counts) { ports_[id].last = counts; }

 private:
  // Detects a stuck queue: it counts the checks at which more frames had failed and none had passed, since the last
  // check at which some had passed.
  class StuckQueueCheck {
   public:
    unsigned check(uint64_t failed, uint64_t done);

   private:
    uint64_t failed_ = 0;
    uint64_t done_ = 0;
    unsigned dead_for_ = 0;
  };

  struct Port {
    Counts last;
    std::map<unsigned, StuckQueueCheck> tx_queues;
    StuckQueueCheck card;
    StuckQueueCheck receiving;
  };

  std::vector<Port> ports_{kMaxPorts};
};

}  // namespace mldsnoop
