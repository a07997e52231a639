// Makes the rewritten copies of a frame: one for each subscriber's VLAN, or for each listener's MAC address (RFC 6085).
// Each worker has one, which Worker::poll calls, and the copies go to Sender like any other frame.
//
// A few copies are made at once. A frame with more waits in the CopyBacklog, and its copies are made in slices between
// polls, only as fast as their port sends them. So they fill neither the packet pool nor the port's queue.
#pragma once

#include "dataplane/tables/copy_rule.h"
#include "dataplane/worker/copy_backlog.h"
#include "dataplane/worker/sender.h"

namespace mldsnoop {

class Copier {
 public:
  Copier(Dataplane& dataplane, unsigned worker, PacketIo& io, Sender& sender);

  bool has_waiting() const { return !backlog_.ports().empty(); }
  bool has_work_in(const Burst& burst) const { return burst.copied != 0 || has_waiting(); }
  // Takes a classified burst before Sender does, which may change its frames' tags. Ports that get unicast copies in a
  // frame's place are taken out of its egress ports.
  void take(Burst& burst, const SwitchPolicy& policy, PortSet attached);
  // Makes one slice of the waiting copies. Returns zero only if it could do nothing.
  unsigned serve(PortSet attached);
  // Frees every frame still held.
  void drain();

 private:
  void keep_order(Burst& burst, size_t index, const CopiedFrame& frame);
  void take(const CopiedFrame& frame, PortSet ports, PortSet replaced, unsigned& allowance);
  unsigned serve(PortId port, Nanoseconds now);
  unsigned room_for(PortId port, const CopyBacklog::HeldFrame& frame, Nanoseconds now) const;
  unsigned copy(const CopiedFrame& frame, const CopyRule& rule, PortId port, CopyProgress& progress, unsigned most);
  unsigned copy_to_hosts(const CopiedFrame& frame, const Subscription& subscription, PortId port, VlanId tag);
  void send_copy(const CopiedFrame& frame, PortId port, VlanId tag, const MacAddress* receiver);
  void release_buffers() { io_.release(buffers_.data(), std::exchange(buffers_left_, 0)); }
  void count_dropped(const CopiedFrame& frame, const CopyRule& rule, PortId port, CopyProgress progress);

  const Dataplane& dataplane_;
  WorkerState& state_;
  PacketIo& io_;
  Sender& sender_;
  CopyBacklog backlog_;
  // Buffers are taken from the pool several at a time. None is kept between two calls.
  std::array<rte_mbuf*, kBurst / 2> buffers_{};
  unsigned buffers_left_ = 0;
  PortSet attached_;
  PortSet owed_a_turn_;  // the ports that the last slice did not reach
  std::array<Nanoseconds, kMaxPorts> last_served_{};
};

}  // namespace mldsnoop
