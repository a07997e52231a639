#include "dataplane/worker/sender.h"

#include "common/wire/layout.h"

namespace mldsnoop {
namespace {

// Past this many ports it is quicker to go frame by frame, unless frames have several ports each.
constexpr unsigned kMaxPortsByVector = 12;

uint64_t total_bytes(const PortQueue& queue) {
  uint64_t bytes = 0;
  for (const rte_mbuf* frame : std::span(queue.frames).first(queue.size)) bytes += frame->pkt_len;
  return bytes;
}

void remove_first(PortQueue& queue, unsigned count) {
  queue.size -= count;
  if (queue.size != 0 && count != 0) std::copy_n(queue.frames.begin() + count, queue.size, queue.frames.begin());
}

}  // namespace

Sender::Sender(Dataplane& dataplane, unsigned worker, PacketIo& io)
    : io_(io),
      dataplane_(dataplane),
      state_(dataplane.workers[worker]),
      counters_(state_.counters.data()),
      retagger_(io, counters_),
      stages_(dataplane.stages),
      queues_(kMaxPorts),
      own_frames_(kMaxPorts),
      worker_(worker) {}

void Sender::queue(Burst& burst, const SwitchPolicy& policy, PortSet attached) {
  if (burst.longest > wire::kEthernetSize + policy.smallest_mtu) keep_within_mtus(burst, policy);
  const EgressSummary found = stages_.summarize_egress(burst);
  if (const FrameSet to_copy = Retagger::retag_in_place(burst, found.to_retag); to_copy != 0) {
    for (const TxBatch& batch : retagger_.split(burst, to_copy)) enqueue(batch, found);
  } else {
    for_each_frame(found.shared, [&](size_t i) {
      rte_mbuf_refcnt_update(burst.frames[i], static_cast<int16_t>(burst.egress[i].size() - 1));
    });
    enqueue({burst.frames.data(), burst.egress.data(), burst.length.data(), burst.size}, found);
  }
  if (found.unwanted != 0) release(burst, found.unwanted);

  holding_ |= found.ports;
  uint64_t full = 0;
  for (const PortId port : found.ports) full |= uint64_t{queues_[port].size >= kBurst} << port;
  flush(PortSet(full), attached);
}

void Sender::send_ahead(PortId port, rte_mbuf* frame, PortSet attached) {
  PortQueue& queue = queues_[port];
  std::copy_backward(queue.frames.begin(), queue.frames.begin() + queue.size, queue.frames.begin() + queue.size + 1);
  queue.frames[0] = frame;
  ++queue.size;
  queue.bytes += frame->pkt_len;
  flush(PortSet::of(port), attached);
}

void Sender::enqueue(const TxBatch& batch, const EgressSummary& found) {
  if (stages_.distribute_by_port != nullptr &&
      (found.ports.size() <= kMaxPortsByVector || std::popcount(found.shared) > int{kBurst} / 4)) {
    stages_.distribute_by_port(batch, found.ports, queues_.data());
  } else {
    distribute(batch, queues_.data());
  }
}

void Sender::keep_within_mtus(Burst& burst, const SwitchPolicy& policy) {
  for (unsigned i = 0; i < burst.size; ++i) {
    const uint64_t payload = burst.length[i] - header_size(burst, i);
    if (payload <= policy.smallest_mtu) continue;
    for (const PortId port : burst.egress[i]) {
      if (payload <= policy.ports[port].mtu) continue;
      counters_[port].add(Counter::tx_oversize);
      burst.egress[i].set(port, false);
    }
  }
}

void Sender::release(const Burst& burst, FrameSet frames) {
  std::array<rte_mbuf*, kBurst> unwanted;
  unsigned count = 0;
  for_each_frame(frames, [&](size_t i) { unwanted[count++] = burst.frames[i]; });
  io_.release(unwanted.data(), count);
}

void Sender::flush(PortSet ports, PortSet attached) {
  holding_ -= ports;
  for (const PortId port : ports) {
    PortQueue& queue = queues_[port];
    if ((handed_over_ & attached).contains(port)) {
      remove_first(queue, dataplane_.tx_port(port)->handover.push(queue.frames.data(), queue.size));
      dataplane_.wake_home_worker(port);
    } else if (attached.contains(port)) {
      // Some drivers take only so many in a call.
      while (queue.size != 0 && transmit(port, queue) >= kBurst / 2) {
      }
    }
    drop(port, queue);
  }
}

// Transmits once, and leaves in the queue what the port did not take.
inline unsigned Sender::transmit(PortId port, PortQueue& queue) {
  const unsigned taken =
      io_.transmit(port, own_tx_queue_.contains(port) ? worker_ : 0, queue.frames.data(), queue.size);
  remove_first(queue, taken);
  // The port may have padded frames that it then did not take.
  const uint64_t bytes_left = std::min(queue.bytes, total_bytes(queue));
  counters_[port].add(Counter::tx_calls);
  counters_[port].add(Counter::tx_packets, taken);
  counters_[port].add(Counter::tx_bytes, std::exchange(queue.bytes, bytes_left) - bytes_left);
  return taken;
}

inline void Sender::drop(PortId port, PortQueue& queue) {
  queue.bytes = 0;
  if (queue.size == 0) return;
  counters_[port].add(Counter::tx_dropped, queue.size);
  io_.release(queue.frames.data(), std::exchange(queue.size, 0));
}

// The appliance's own frames are kept while the transmit queue is full or the pool is empty, because a lost Query could
// starve a listener.
unsigned Sender::send_own_frames(PortId port, bool attached) {
  auto& [unsent, queue] = own_frames_[port];
  if (unsent.empty()) unsent = dataplane_.tx_port(port)->own_frames.fetch();
  if (unsent.empty() && queue.size == 0) return 0;
  unfinished_.set(port);
  while (!unsent.empty() && queue.size < kBurst) {
    Bytes rest = unsent;
    rte_mbuf* frame = copy_frame(io_, pop_message<OwnFrame>(rest).frame());
    if (frame == nullptr) break;
    queue.frames[queue.size++] = frame;
    queue.bytes += frame->pkt_len;
    unsent = rest;
  }
  if (queue.size == 0) return 0;
  if (attached) return transmit(port, queue);
  drop(port, queue);
  return 0;
}

unsigned Sender::send_handed_over(PortId port, PortSet attached) {
  PortQueue& queue = queues_[port];
  const unsigned count = queue.size = dataplane_.tx_port(port)->handover.pop(queue.frames.data(), kBurst);
  if (count == 0) return 0;
  unfinished_.set(port);
  queue.bytes = total_bytes(queue);
  flush(PortSet::of(port), attached);
  return count;
}

unsigned Sender::serve_own_ports(PortSet attached) {
  unsigned sent = 0;
  for (const PortId port : std::exchange(unfinished_, {}) | state_.take_woken_ports()) {
    sent += send_own_frames(port, attached.contains(port));
    sent += send_handed_over(port, attached);
  }
  return sent;
}

void Sender::drain() {
  for (const PortId port : PortSet::all())
    unfinished_.set(port, dataplane_.tx_port(port) != nullptr && dataplane_.tx_port(port)->home_worker == worker_);
  while (serve_own_ports({}) != 0) {
  }
}

}  // namespace mldsnoop
