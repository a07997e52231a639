// The transmit side of a worker: replicates classified bursts by reference count, gathers them by port, and gives them
// to the Scheduler in as few batches as it can. It also feeds it the appliance's own frames, and those that other
// workers hand over. Each worker has one, which Worker::poll calls.
#pragma once

#include "dataplane/egress/scheduler.h"
#include "dataplane/worker/retagger.h"
#include "dataplane/worker/stages.h"

namespace mldsnoop {

class Sender {
 public:
  Sender(Dataplane& dataplane, unsigned worker, PacketIo& io);

  void begin_round(const Dataplane::QueueMap::WorkerQueues& assigned) {
    handed_over_ = assigned.handed_over;
    scheduler_.begin_round(assigned.own_tx_queue);
  }
  // Gathers the burst's frames by port, and sends only on the ports that now have a whole burst. `flush` sends the
  // rest.
  void queue(Burst& burst, PortId ingress, const SwitchPolicy& policy, PortSet attached);
  // Sends a control frame of the appliance's own now, ahead of those that are held.
  void send_ahead(PortId port, rte_mbuf* frame, PortSet attached);
  // Adds a rewritten copy behind the port's other frames.
  void add_copy(PortId port, rte_mbuf* frame, TrafficClass traffic_class, PortSet attached) {
    PortQueue& queue = queues_[port];
    if (traffic_class != TrafficClass::normal) label_next(port, traffic_class);
    queue.frames[queue.size++] = frame;
    queue.bytes += frame->pkt_len;
    holding_.set(port);
    if (queue.size >= kBurst) flush_port(port, attached);
  }
  // How many copies of this length the port can take now, without keeping the frames behind them waiting for long.
  unsigned room_for_copies(PortId port, TrafficClass traffic_class, uint32_t length, PortSet attached) const;
  void flush_port(PortId port, PortSet attached) { flush(holding_ & PortSet::of(port), attached); }
  void flush(PortSet attached) { flush(holding_, attached); }
  bool holds_frames() const { return !holding_.empty(); }

  // Sends what the control plane and other workers have queued for this worker's ports, and the waiting frames whose
  // turn has come. Returns how many frames.
  unsigned serve_ports(PortSet attached, PortSet shut);
  std::optional<Nanoseconds> next_turn() const { return scheduler_.next_turn(); }
  // Frees every frame still held.
  void drain();

 private:
  // The labels of a PortQueue's first `size` frames. The frames after those are normal.
  struct Labels {
    void extend_to(unsigned frames) {
      std::fill(of_frame.begin() + size, of_frame.begin() + frames, kNormalLabel);
      size = frames;
    }

    std::array<FrameLabel, std::tuple_size_v<decltype(PortQueue::frames)>> of_frame;
    unsigned size = 0;
  };

  void keep_within_mtus(Burst& burst, const SwitchPolicy& policy);
  void release(const Burst& burst, FrameSet frames);
  void enqueue(const TxBatch& batch, const EgressSummary& found);
  PortSet begin_labels(const Burst& burst, const EgressSummary& found);
  void label(const Burst& burst, PortId ingress, PortSet ports);
  void label_next(PortId port, TrafficClass traffic_class);
  void flush(PortSet ports, PortSet attached);
  void send(PortId port, const Scheduler::Batch& batch, PortSet attached);
  void hand_over(PortId port, const Scheduler::Batch& batch);
  void fetch_own_frames(PortId port);
  unsigned send_handed_over(PortId port, PortSet attached);

  PacketIo& io_;
  Dataplane& dataplane_;
  WorkerState& state_;
  PortCounters* counters_;
  Retagger retagger_;
  const StageFunctions stages_;
  std::vector<PortQueue> queues_;
  std::vector<Labels> labels_;
  std::vector<Bytes> unsent_own_frames_;  // fetched from each port's ring
  unsigned worker_;
  PortSet handed_over_;
  PortSet holding_;
  PortSet labelled_;    // the ports whose held frames are not all normal
  PortSet unfinished_;  // the ports of this worker whose rings may hold more frames
  Scheduler scheduler_;
};

}  // namespace mldsnoop
