// Replicates a classified burst by reference count and transmits it, a burst for each port.
#pragma once

#include "dataplane/fabric.h"
#include "dataplane/worker/burst.h"

namespace mldsnoop {

class Sender {
 public:
  Sender(Fabric& fabric, unsigned worker, PacketIo& io);

  void send(Burst& burst, const SwitchPolicy& policy, PortSet attached);
  // Sends what the control plane and other workers have queued for this worker's ports. Returns how many frames.
  unsigned serve_own_ports(PortSet attached);
  // Frees every frame still held.
  void drain();

 private:
  struct Queue {
    std::array<rte_mbuf*, kBurst> frames;
    unsigned size = 0;
    uint64_t bytes = 0;
  };

  struct OwnPort {
    PortId id;
    Fabric::Port* shared;
    Bytes unsent;  // fetched from the ring of own frames
    Queue waiting;
  };

  void share(std::span<rte_mbuf*> frames, PortSet egress, uint64_t bytes);
  void send_retagged(rte_mbuf* frame, PortSet egress, const Stretch& stretch);
  rte_mbuf* copy_of(Bytes frame);
  PortSet ports_that_fit(const rte_mbuf* frame, PortSet egress, Tagging tagging, const SwitchPolicy& policy);
  void flush(PortId port, bool attached);
  unsigned transmit(PortId port, Queue& queue);
  void drop(PortId port, Queue& queue);
  unsigned send_own_frames(OwnPort& port, bool attached);

  PacketIo& io_;
  Fabric& fabric_;
  PortCounters* counters_;
  std::vector<Queue> queues_;
  std::vector<unsigned> tx_queue_;
  std::vector<OwnPort> own_ports_;
  PortSet handed_over_;  // ports whose transmit queue is another worker's
  PortSet pending_;
  Queue unwanted_;
};

}  // namespace mldsnoop
