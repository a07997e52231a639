// The transmit side of a worker: replicates classified bursts by reference count, and transmits them in as few calls as
// it can. It also sends the appliance's own frames. Each worker has one, which Worker::poll calls.
#pragma once

#include "dataplane/worker/retagger.h"
#include "dataplane/worker/stages.h"

namespace mldsnoop {

class Sender {
 public:
  Sender(Dataplane& dataplane, unsigned worker, PacketIo& io);

  void begin_round(const Dataplane::QueueMap::WorkerQueues& assigned) {
    handed_over_ = assigned.handed_over;
    own_tx_queue_ = assigned.own_tx_queue;
  }
  // Queues the burst's frames by port, and transmits only on the ports that now have a whole burst. `flush` sends the
  // rest.
  void queue(Burst& burst, const SwitchPolicy& policy, PortSet attached);
  // Sends a frame now, ahead of those that are held.
  void send_ahead(PortId port, rte_mbuf* frame, PortSet attached);
  void flush(PortSet attached) { flush(holding_, attached); }
  bool holds_frames() const { return !holding_.empty(); }

  // Sends what the control plane and other workers have queued for this worker's ports. Returns how many frames.
  unsigned serve_own_ports(PortSet attached);
  // Frees every frame still held.
  void drain();

 private:
  struct OwnFrames {
    Bytes unsent;  // fetched from the ring
    PortQueue waiting;
  };

  void keep_within_mtus(Burst& burst, const SwitchPolicy& policy);
  void release(const Burst& burst, FrameSet frames);
  void enqueue(const TxBatch& batch, const EgressSummary& found);
  void flush(PortSet ports, PortSet attached);
  unsigned transmit(PortId port, PortQueue& queue);
  void drop(PortId port, PortQueue& queue);
  unsigned send_own_frames(PortId port, bool attached);
  unsigned send_handed_over(PortId port, PortSet attached);

  PacketIo& io_;
  Dataplane& dataplane_;
  WorkerState& state_;
  PortCounters* counters_;
  Retagger retagger_;
  const StageFunctions stages_;
  std::vector<PortQueue> queues_;
  std::vector<OwnFrames> own_frames_;
  unsigned worker_;
  PortSet handed_over_;
  PortSet own_tx_queue_;
  PortSet holding_;
  PortSet unfinished_;  // the ports of this worker whose rings may hold more frames
};

}  // namespace mldsnoop
