#include "dataplane/worker/sender.h"

#include "common/wire/layout.h"

namespace mldsnoop {
namespace {

using wire::kEtherTypeOffset;
using wire::kTagSize;

// The ports for which a frame needs no change.
PortSet taking_as_is(const Stretch& stretch) {
  switch (stretch.tagging) {
    case Tagging::untagged: return stretch.untagged_ports;
    case Tagging::tagged: return PortSet::all() - stretch.untagged_ports;
    default: return {};
  }
}

bool is_writable(const rte_mbuf* frame) {
  return RTE_MBUF_DIRECT(frame) && rte_mbuf_refcnt_read(frame) == 1 && rte_pktmbuf_headroom(frame) >= kTagSize;
}

// By hand, because rte_vlan_insert and rte_vlan_strip also set offload flags.
void retag(rte_mbuf* frame, Tagging from, bool tagged, VlanId vlan) {
  auto* start = rte_pktmbuf_mtod(frame, uint8_t*);
  if (!tagged) {
    std::memmove(start + kTagSize, start, kEtherTypeOffset);
    rte_pktmbuf_adj(frame, kTagSize);
  } else if (from == Tagging::untagged) {
    rte_pktmbuf_prepend(frame, kTagSize);
    std::memmove(start - kTagSize, start, kEtherTypeOffset);
    store_be16(start - kTagSize + kEtherTypeOffset, wire::kEtherTypeVlan);
    store_be16(start - kTagSize + wire::kEthernetSize, vlan);
  } else {
    store_be16(start + wire::kEthernetSize, load_be16(start + wire::kEthernetSize) | vlan);
  }
}

uint64_t total_bytes(std::span<rte_mbuf* const> frames) {
  uint64_t bytes = 0;
  for (const rte_mbuf* frame : frames) bytes += frame->pkt_len;
  return bytes;
}

}  // namespace

Sender::Sender(Fabric& fabric, unsigned worker, PacketIo& io)
    : io_(io), fabric_(fabric), counters_(fabric.workers[worker].counters.data()), queues_(fabric.ports.size()) {
  for (const PortId id : PortSet::first(fabric.ports.size())) {
    Fabric::Port& port = fabric.ports[id];
    const bool is_home = port.layout.home_worker() == worker;
    tx_queue_.push_back(port.layout.tx_queue_per_worker ? worker : 0);
    handed_over_.set(id, !is_home && !port.layout.tx_queue_per_worker);
    if (is_home) own_ports_.push_back({id, &port, {}, {}});
  }
}

void Sender::send(Burst& burst, const SwitchPolicy& policy, PortSet attached) {
  const bool everything_fits = burst.longest <= wire::kEthernetSize + policy.smallest_mtu;
  unsigned first = 0;
  for (const Stretch& stretch : std::span(burst.stretches).first(burst.stretch_count)) {
    for (unsigned i = first; !everything_fits && i < stretch.end; ++i) {
      burst.egress[i] = ports_that_fit(burst.frames[i], burst.egress[i], stretch.tagging, policy);
    }
    const PortSet as_is = taking_as_is(stretch);
    while (first < stretch.end) {
      // Frames that go the same way are queued together.
      const PortSet egress = burst.egress[first];
      unsigned end = first + 1;
      while (end < stretch.end && burst.egress[end] == egress) ++end;
      const std::span<rte_mbuf*> run(&burst.frames[first], end - first);
      if ((egress - as_is).empty()) {
        share(run, egress, run.size() == burst.size ? burst.bytes : total_bytes(run));
      } else {
        for (rte_mbuf* frame : run) send_retagged(frame, egress, stretch);
      }
      first = end;
    }
  }
  for (const PortId port : std::exchange(pending_, {})) flush(port, attached.contains(port));
  if (unwanted_.size != 0) io_.release(unwanted_.frames.data(), std::exchange(unwanted_.size, 0));
}

PortSet Sender::ports_that_fit(const rte_mbuf* frame, PortSet egress, Tagging tagging, const SwitchPolicy& policy) {
  const size_t header = wire::kEthernetSize + (tagging == Tagging::untagged ? 0 : kTagSize);
  PortSet fitting = egress;
  for (const PortId port : egress) {
    if (frame->pkt_len <= header + policy.ports[port].mtu) continue;
    counters_[port].add(Counter::tx_oversize);
    fitting.set(port, false);
  }
  return fitting;
}

// No port gets a frame twice, so no queue outgrows one burst.
inline void Sender::share(std::span<rte_mbuf*> frames, PortSet egress, uint64_t bytes) {
  const auto enqueue = [&](Queue& queue) {
    if (frames.size() == 1) {
      queue.frames[queue.size] = frames[0];
    } else {
      std::copy(frames.begin(), frames.end(), &queue.frames[queue.size]);
    }
    queue.size += frames.size();
    queue.bytes += bytes;
  };
  if (egress.empty()) enqueue(unwanted_);
  if (const auto copies = static_cast<int16_t>(egress.size()); copies > 1) {
    for (rte_mbuf* frame : frames) rte_mbuf_refcnt_update(frame, static_cast<int16_t>(copies - 1));
  }
  for (const PortId port : egress) enqueue(queues_[port]);
  pending_ |= egress;
}

// A frame has at most two forms, tagged and untagged. The last one made reuses the received buffer if it can.
void Sender::send_retagged(rte_mbuf* frame, PortSet egress, const Stretch& stretch) {
  const PortSet as_is = egress & taking_as_is(stretch);
  PortSet waiting = egress;
  for (const bool tagged : {true, false}) {
    const PortSet ports = (tagged ? egress - stretch.untagged_ports : egress & stretch.untagged_ports) - as_is;
    if (ports.empty()) continue;
    waiting -= ports;
    rte_mbuf* variant = waiting.empty() && is_writable(frame) ? frame : copy_of(bytes_of(frame));
    if (variant == nullptr) {
      for (const PortId port : ports) counters_[port].add(Counter::tx_no_buffer);
      continue;
    }
    retag(variant, stretch.tagging, tagged, stretch.vlan);
    share({&variant, 1}, ports, variant->pkt_len);
    if (variant == frame) return;
  }
  share({&frame, 1}, as_is, frame->pkt_len);
}

rte_mbuf* Sender::copy_of(Bytes frame) {
  rte_mbuf* copy = io_.allocate();
  if (copy == nullptr) return nullptr;
  // Every buffer has room for a frame of the largest MTU.
  std::memcpy(rte_pktmbuf_mtod(copy, void*), frame.data(), frame.size());
  copy->pkt_len = copy->data_len = frame.size();
  return copy;
}

void Sender::flush(PortId port, bool attached) {
  Queue& queue = queues_[port];
  if (handed_over_.contains(port)) {
    const unsigned taken = fabric_.ports[port].handover.push(queue.frames.data(), queue.size);
    std::copy(queue.frames.begin() + taken, queue.frames.begin() + queue.size, queue.frames.begin());
    queue.size -= taken;
  } else if (attached) {
    transmit(port, queue);
  }
  drop(port, queue);
}

// Leaves in the queue what the port did not take.
unsigned Sender::transmit(PortId port, Queue& queue) {
  const unsigned taken = io_.transmit(port, tx_queue_[port], queue.frames.data(), queue.size);
  if (taken != 0) std::copy(queue.frames.begin() + taken, queue.frames.begin() + queue.size, queue.frames.begin());
  queue.size -= taken;
  // The port may have padded frames that it then did not take.
  const uint64_t bytes_left = std::min(queue.bytes, total_bytes(std::span(queue.frames).first(queue.size)));
  counters_[port].add(Counter::tx_packets, taken);
  counters_[port].add(Counter::tx_bytes, std::exchange(queue.bytes, bytes_left) - bytes_left);
  return taken;
}

void Sender::drop(PortId port, Queue& queue) {
  queue.bytes = 0;
  if (queue.size == 0) return;
  counters_[port].add(Counter::tx_dropped, queue.size);
  io_.release(queue.frames.data(), std::exchange(queue.size, 0));
}

// Own frames wait for a full queue or an empty pool, because a lost Query could starve a listener.
unsigned Sender::send_own_frames(OwnPort& port, bool attached) {
  Queue& queue = port.waiting;
  if (port.unsent.empty()) port.unsent = port.shared->own_frames.fetch();
  while (!port.unsent.empty() && queue.size < kBurst) {
    Bytes rest = port.unsent;
    rte_mbuf* frame = copy_of(pop_message<OwnFrame>(rest).frame());
    if (frame == nullptr) break;
    queue.frames[queue.size++] = frame;
    queue.bytes += frame->pkt_len;
    port.unsent = rest;
  }
  if (queue.size == 0) return 0;
  if (attached) return transmit(port.id, queue);
  drop(port.id, queue);
  return 0;
}

unsigned Sender::serve_own_ports(PortSet attached) {
  unsigned sent = 0;
  for (OwnPort& port : own_ports_) {
    sent += send_own_frames(port, attached.contains(port.id));
    if (port.shared->layout.tx_queue_per_worker) continue;
    Queue& queue = queues_[port.id];
    queue.size = port.shared->handover.pop(queue.frames.data(), kBurst);
    if (queue.size == 0) continue;
    sent += queue.size;
    queue.bytes = total_bytes(std::span(queue.frames).first(queue.size));
    flush(port.id, attached.contains(port.id));
  }
  return sent;
}

void Sender::drain() {
  while (serve_own_ports({}) != 0) {
  }
}

}  // namespace mldsnoop
