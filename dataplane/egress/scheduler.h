// The egress stage of one worker: gives each port's frames to its device as fast as the port's rate and the device
// allow, highest class first. Frames that cannot leave at once wait in the Backlog. Sender calls it, on the worker's
// thread.
#pragma once

#include <rte_mbuf.h>

#include <optional>

#include "dataplane/egress/backlog.h"
#include "dataplane/egress/frame_label.h"

namespace mldsnoop {

class Scheduler {
 public:
  // Frames for one port, in their order of arrival, each with a reference for that port.
  struct Batch {
    rte_mbuf** frames;
    FrameLabel* labels;  // null if every frame is normal
    unsigned size;       // up to Backlog::kMostAdded
    uint64_t bytes;
  };

  Scheduler(Dataplane& dataplane, unsigned worker, PacketIo& io);

  void begin_round(PortSet own_tx_queue) {
    own_tx_queue_ = own_tx_queue;
    policy_ = &dataplane_.egress_policy();
  }

  // Takes all of the batch's frames, for a port that is attached.
  void send(PortId port, Batch batch) {
    if (batch.labels != nullptr || backlog_.ports().contains(port)) return send_with_checks(port, batch);
    if (policy_->limited.contains(port) && !charge_if_room(port, batch)) return send_with_checks(port, batch);
    if (const unsigned taken = transmit(port, batch); taken != batch.size) [[unlikely]]
      refund_and_keep(port, batch, taken);
    else
      state_.queues[port][TrafficClass::normal].sent.add(taken);
  }
  void drop(PortId port, rte_mbuf* frame, TrafficClass traffic_class) { backlog_.drop(port, frame, traffic_class); }

  // The appliance's own frames leave with the next `serve`.
  bool has_room_for_own(PortId port) const { return backlog_[port].own.size() < kBurst; }
  void add_own(PortId port, rte_mbuf* frame) { backlog_.add_own(port, frame, dataplane_.egress_clock.now()); }

  bool has_waiting() const { return !backlog_.ports().empty(); }
  // Sends the waiting frames whose turn has come, and returns how many. It drops those of ports that are not
  // `attached`, and all but the appliance's own of ports that are `shut`.
  unsigned serve(PortSet attached, PortSet shut);
  // When `serve` next has a frame to send or to drop, by the EgressClock.
  std::optional<Nanoseconds> next_turn() const;

 private:
  // Why a port's frames wait.
  struct Wait {
    Nanoseconds until = Nanoseconds::max();
    std::optional<TrafficClass> announced{};  // see RateLimiter::begin_waiting
  };

  RateLimiter& limiter(PortId port) const { return dataplane_.tx_port(port)->limiter; }
  unsigned transmit(PortId port, const Batch& batch);
  bool charge_if_room(PortId port, const Batch& batch);
  void refund_and_keep(PortId port, const Batch& batch, unsigned taken);
  void send_with_checks(PortId port, Batch batch);
  void limit_control_frames(PortId port, Batch& batch, Nanoseconds now);
  void send_labelled(PortId port, const Batch& batch, Nanoseconds now);
  void keep_refused(PortId port, const Batch& batch, unsigned taken);
  void wait_for_device(PortId port, Nanoseconds now);
  unsigned serve(PortId port, Nanoseconds now);
  bool serve_queue(PortId port, FrameQueue& queue, TrafficClass traffic_class, Nanoseconds now);
  bool serve_own_frames(PortId port, bool within_share, Nanoseconds now);
  bool send_from(PortId port, FrameQueue& queue, TrafficClass traffic_class, unsigned most, Nanoseconds now);
  void set_wait(PortId port, Wait wait);

  Dataplane& dataplane_;
  WorkerState& state_;
  PacketIo& io_;
  unsigned worker_;
  const EgressPolicy* policy_ = nullptr;  // valid for one round
  PortSet own_tx_queue_;
  Backlog backlog_;
  std::array<Wait, kMaxPorts> waits_{};
};

// Books the link for the whole batch, if it can send that within its lead and no worker waits for it.
inline bool Scheduler::charge_if_room(PortId port, const Batch& batch) {
  const PortEgressPolicy& policy = policy_->ports[port];
  const Nanoseconds now = dataplane_.egress_clock.now();
  RateLimiter& shared = limiter(port);
  return !shared.has_waiting() && shared.try_charge(policy.time_of(batch.bytes, batch.size), now, now + policy.lead);
}

// Returns how many frames the device took. The others are at the end of the batch.
inline unsigned Scheduler::transmit(PortId port, const Batch& batch) {
  PortCounters& counters = state_.counters[port];
  const unsigned queue = own_tx_queue_.contains(port) ? worker_ : 0;
  unsigned taken = 0;
  // Some drivers take only so many in a call.
  for (unsigned last = kBurst; taken != batch.size && last >= kBurst / 2; taken += last) {
    last = io_.transmit(port, queue, batch.frames + taken, batch.size - taken);
    counters.add(Counter::tx_calls, last != 0 ? 1 : 0);
  }
  uint64_t bytes = batch.bytes;
  // The device may have padded frames that it then did not take.
  for (unsigned i = taken; i < batch.size; ++i) bytes -= std::min<uint64_t>(bytes, batch.frames[i]->pkt_len);
  counters.add(Counter::tx_packets, taken);
  counters.add(Counter::tx_bytes, bytes);
  return taken;
}

}  // namespace mldsnoop
