#include "dataplane/worker/sender.h"

#include "common/wire/layout.h"

namespace mldsnoop {
namespace {

// Past this many ports it is quicker to go frame by frame, unless frames have several ports each.
constexpr unsigned kMaxPortsByVector = 12;

FrameLabel label_in(const Scheduler::Batch& batch, unsigned index) {
  return batch.labels != nullptr ? batch.labels[index] : kNormalLabel;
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
      labels_(kMaxPorts),
      unsent_own_frames_(kMaxPorts),
      worker_(worker),
      scheduler_(dataplane, worker, io) {}

void Sender::queue(Burst& burst, PortId ingress, const SwitchPolicy& policy, PortSet attached) {
  if (burst.longest > wire::kEthernetSize + policy.smallest_mtu) keep_within_mtus(burst, policy);
  const EgressSummary found = stages_.summarize_egress(burst);
  const PortSet to_label =
      (burst.control | burst.marked | burst.has_spare) != 0 ? begin_labels(burst, found) : PortSet();
  if (const FrameSet to_copy = Retagger::retag_in_place(burst, found.to_retag); to_copy != 0) {
    for (const TxBatch& batch : retagger_.split(burst, to_copy)) enqueue(batch, found);
  } else {
    for_each_frame(found.shared, [&](size_t i) {
      rte_mbuf_refcnt_update(burst.frames[i], static_cast<int16_t>(burst.egress[i].size() - 1));
    });
    enqueue({burst.frames.data(), burst.egress.data(), burst.length.data(), burst.size}, found);
  }
  if (!to_label.empty()) label(burst, ingress, to_label);
  if (found.unwanted != 0) release(burst, found.unwanted);

  holding_ |= found.ports;
  uint64_t full = 0;
  for (const PortId port : found.ports) full |= uint64_t{queues_[port].size >= kBurst} << port;
  flush(PortSet(full), attached);
}

void Sender::send_ahead(PortId port, rte_mbuf* frame, PortSet attached) {
  if (wire::read_tag(bytes_of(frame)))
    wire::set_priority(rte_pktmbuf_mtod(frame, uint8_t*), dataplane_.egress_policy().control_priority);
  FrameLabel label{TrafficClass::control, kOwnIngress};
  send(port, {&frame, &label, 1, frame->pkt_len}, attached);
}

// Returns the ports for which the burst has frames that are not normal, and labels the frames that they already hold.
PortSet Sender::begin_labels(const Burst& burst, const EgressSummary& found) {
  PortSet ports;
  if ((burst.control | found.unwanted) == burst.all()) {
    ports = found.ports;
  } else {
    for_each_frame(burst.control | burst.marked, [&](size_t i) { ports |= burst.egress[i]; });
    for_each_frame(burst.has_spare, [&](size_t i) { ports |= burst.egress[i] & burst.spare[i]; });
  }
  for (const PortId port : ports) labels_[port].extend_to(queues_[port].size);
  labelled_ |= ports;
  return ports;
}

// Labels the burst's frames, which have just been added to the ports' queues.
void Sender::label(const Burst& burst, PortId ingress, PortSet ports) {
  std::array<TrafficClass, kBurst> classes;
  const bool is_all_control = burst.control == burst.all();
  if (!is_all_control) {
    classes.fill(TrafficClass::normal);
    for_each_frame(burst.marked, [&](size_t i) { classes[i] = burst.marked_class[i]; });
    for_each_frame(burst.control, [&](size_t i) { classes[i] = TrafficClass::control; });
  }
  for (const PortId port : ports) {
    Labels& labels = labels_[port];
    FrameLabel* next = &labels.of_frame[std::exchange(labels.size, queues_[port].size)];
    if (is_all_control) {
      std::fill(next, &labels.of_frame[labels.size], FrameLabel{TrafficClass::control, ingress});
      continue;
    }
    for (unsigned i = 0, size = burst.size; i < size; ++i) {
      const bool is_spare = has_frame(burst.has_spare, i) && burst.spare[i].contains(port);
      *next = {is_spare ? TrafficClass::spare : classes[i], ingress};
      next += burst.egress[i].contains(port) ? 1 : 0;
    }
  }
}

void Sender::label_next(PortId port, TrafficClass traffic_class) {
  Labels& labels = labels_[port];
  labels.extend_to(queues_[port].size);
  labels.of_frame[labels.size++] = {traffic_class, kOwnIngress};
  labelled_.set(port);
}

// The port's home worker publishes how many frames wait there. Their lengths are taken to be like the copies'.
unsigned Sender::room_for_copies(PortId port, TrafficClass traffic_class, uint32_t length, PortSet attached) const {
  constexpr Nanoseconds kMostWaiting = 250us;
  if (!attached.contains(port)) return kBurst;
  uint64_t waiting = state_.queues[port][traffic_class].waiting.get();
  if (handed_over_.contains(port)) {
    const Dataplane::TxPort& tx_port = *dataplane_.tx_port(port);
    waiting =
        tx_port.handover.size() + dataplane_.workers[tx_port.home_worker].queues[port][traffic_class].waiting.get();
  }
  const Nanoseconds link_time = dataplane_.egress_policy().ports[port].time_of(length);
  const uint64_t most = link_time == 0ns ? 2 * kBurst : std::clamp<int64_t>(kMostWaiting / link_time, 1, 4 * kBurst);
  return std::min<uint64_t>(most - std::min(most, waiting), kBurst);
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
    FrameLabel* labels = nullptr;
    if (labelled_.contains(port)) {
      labels_[port].extend_to(queue.size);
      labels_[port].size = 0;
      labels = labels_[port].of_frame.data();
    }
    send(port, {queue.frames.data(), labels, std::exchange(queue.size, 0), std::exchange(queue.bytes, 0)}, attached);
  }
  labelled_ -= ports;
}

inline void Sender::send(PortId port, const Scheduler::Batch& batch, PortSet attached) {
  if ((attached - handed_over_).contains(port)) [[likely]] {
    scheduler_.send(port, batch);
  } else if (attached.contains(port)) {
    hand_over(port, batch);
  } else {
    for (unsigned i = 0; i < batch.size; ++i) scheduler_.drop(port, batch.frames[i], label_in(batch, i).traffic_class);
  }
}

// If the port's home worker falls behind, spare frames get only half of the ring and normal ones leave some of it free,
// so that neither takes the place of a higher class.
void Sender::hand_over(PortId port, const Scheduler::Batch& batch) {
  FrameRing& ring = dataplane_.tx_port(port)->handover;
  const unsigned used = ring.size();
  std::array<FrameRing::Item, Backlog::kMostAdded> items;
  unsigned count = 0;
  for (unsigned i = 0; i < batch.size; ++i) {
    const FrameLabel label = label_in(batch, i);
    const unsigned limit = label.traffic_class == TrafficClass::spare    ? kHandoverFrames / 2
                           : label.traffic_class == TrafficClass::normal ? kHandoverFrames - kBurst
                                                                         : kHandoverFrames;
    if (used + count < limit) {
      items[count++] = {batch.frames[i], label};
    } else {
      scheduler_.drop(port, batch.frames[i], label.traffic_class);
    }
  }
  for (unsigned i = ring.push(items.data(), count); i < count; ++i)
    scheduler_.drop(port, items[i].frame, items[i].label.traffic_class);
  dataplane_.wake_home_worker(port);
}

// The appliance's own frames stay in their ring while the port is busy or the pool is empty, because a lost Query could
// starve a listener.
void Sender::fetch_own_frames(PortId port) {
  Bytes& unsent = unsent_own_frames_[port];
  if (unsent.empty()) unsent = dataplane_.tx_port(port)->own_frames.fetch();
  if (!unsent.empty()) unfinished_.set(port);
  while (!unsent.empty() && scheduler_.has_room_for_own(port)) {
    Bytes rest = unsent;
    rte_mbuf* frame = copy_frame(io_, pop_message<OwnFrame>(rest).frame());
    if (frame == nullptr) break;
    scheduler_.add_own(port, frame);
    unsent = rest;
  }
}

unsigned Sender::send_handed_over(PortId port, PortSet attached) {
  std::array<FrameRing::Item, 2 * kBurst> items;
  const unsigned count = dataplane_.tx_port(port)->handover.pop(items.data(), items.size());
  if (count == 0) return 0;
  unfinished_.set(port);
  PortQueue& queue = queues_[port];
  for (const auto& [frame, label] : std::span(items).first(count)) {
    if (label.traffic_class != TrafficClass::normal) labelled_.set(port);
    labels_[port].of_frame[queue.size] = label;
    queue.frames[queue.size++] = frame;
    queue.bytes += frame->pkt_len;
  }
  if (labelled_.contains(port)) labels_[port].size = count;
  flush(PortSet::of(port), attached);
  return count;
}

unsigned Sender::serve_ports(PortSet attached, PortSet shut) {
  const PortSet woken = std::exchange(unfinished_, {}) | state_.take_woken_ports();
  for (const PortId port : woken) fetch_own_frames(port);
  unsigned sent = scheduler_.has_waiting() ? scheduler_.serve(attached, shut) : 0;
  for (const PortId port : woken) sent += send_handed_over(port, attached);
  return sent;
}

void Sender::drain() {
  for (const PortId port : PortSet::all())
    unfinished_.set(port, dataplane_.tx_port(port) != nullptr && dataplane_.tx_port(port)->home_worker == worker_);
  while (serve_ports({}, {}) != 0) {
  }
}

}  // namespace mldsnoop
