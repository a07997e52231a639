#include "dataplane/egress/backlog.h"

#include "common/keyed_hash.h"
#include "dataplane/worker/burst.h"

namespace mldsnoop {
namespace {

constexpr unsigned kMostFramesOfAPort = kQueuedFrames / 2;
constexpr size_t kQueueEntries = kQueuedFrames + Backlog::kMostAdded + kMaxPorts * kBurst;
constexpr size_t kStreamHashSlots = 16384;

// Zero for a frame that is not IP multicast. It reads the frame as it will leave, so a copy for another VLAN is another
// stream.
uint32_t hash_of_stream(PortId port, const rte_mbuf* mbuf) {
  constexpr uint64_t kOdd = 0x9e37'79b9'7f4a'7c15;
  const Bytes frame = bytes_of(mbuf);
  const wire::IpPacket packet = wire::ip_packet(frame);
  if (!packet.has_addresses() || !packet.destination().is_multicast()) return 0;
  uint64_t hash = uint64_t{port} << 16 | (wire::read_tag(frame).value_or(0) & wire::kVlanIdMask);
  for (const IpAddress& address : {packet.source(), packet.destination()})
    hash = KeyedHash::fold(KeyedHash::fold(hash ^ address.word(0), kOdd) ^ address.word(1), kOdd);
  return static_cast<uint32_t>(hash * kOdd >> 32) | 1U << 31;
}

}  // namespace

unsigned Backlog::Port::size() const {
  unsigned frames = 0;
  for (const FrameQueue& queue : classes) frames += queue.size();
  return frames;
}

Backlog::Backlog(Dataplane& dataplane, unsigned worker, PacketIo& io)
    : dataplane_(dataplane),
      state_(dataplane.workers[worker]),
      io_(io),
      ports_(kMaxPorts),
      entries_(kQueueEntries * sizeof(Entry), PageBuffer::Use::by_workers),
      spare_by_stream_(kStreamHashSlots) {}

Backlog::Entry* Backlog::make_entry(rte_mbuf* frame, Nanoseconds now) {
  MLDSNOOP_ASSERT(free_ != nullptr || entries_used_ < kQueueEntries);
  Entry* entry = free_ != nullptr ? std::exchange(free_, free_->next) : entries_.as<Entry>() + entries_used_++;
  *entry = {frame, nullptr, now, frame->pkt_len, 0};
  return entry;
}

void Backlog::free_entry(Entry* entry) {
  if (entry->stream != 0) --spare_frames_like(entry->stream);
  entry->next = std::exchange(free_, entry);
}

void Backlog::add(PortId port, rte_mbuf* frame, TrafficClass traffic_class, const PortEgressPolicy& policy,
                  Nanoseconds now) {
  ByClass<FrameQueue>& classes = ports_[port].classes;
  Entry* entry = make_entry(frame, now);
  if (traffic_class == TrafficClass::spare) {
    entry->stream = hash_of_stream(port, frame);
    if (entry->stream != 0) ++spare_frames_like(entry->stream);
  } else if (traffic_class != TrafficClass::control && !classes[TrafficClass::spare].empty()) {
    const uint32_t stream = hash_of_stream(port, frame);
    if (stream != 0 && spare_frames_like(stream) != 0) settle_spare_frames(port, stream, traffic_class, policy, now);
  }
  classes[traffic_class].push_back(entry);
  ++size_;
}

// A stream that has just become wanted must not overtake its own spare frames. If the port has been losing no spare
// frames, the stream is whole, so those move up with it if that costs no other frame its place. Otherwise they are
// dropped.
void Backlog::settle_spare_frames(PortId port, uint32_t stream, TrafficClass wanted_as, const PortEgressPolicy& policy,
                                  Nanoseconds now) {
  Port& queues = ports_[port];
  FrameQueue& spare = queues.classes[TrafficClass::spare];
  FrameQueue earlier;
  for (FrameQueue all = std::exchange(spare, {}); !all.empty();) {
    Entry* entry = all.pop_front();
    (entry->stream == stream ? earlier : spare).push_back(entry);
  }
  Nanoseconds wanted_backlog = policy.time_of(earlier.bytes(), earlier.size());
  for (const FrameQueue& queue : queues.classes) {
    if (&queue != &spare) wanted_backlog += policy.time_of(queue.bytes(), queue.size());
  }
  const bool keeps_them = now - queues.last_spare_drop > 1s && wanted_backlog <= policy.queue_time / 2;
  while (!earlier.empty()) {
    Entry* entry = earlier.pop_front();
    --spare_frames_like(std::exchange(entry->stream, 0));
    if (keeps_them) {
      queues.classes[wanted_as].push_back(entry);
    } else {
      drop(port, entry->frame, TrafficClass::spare);
      free_entry(entry);
      --size_;
    }
  }
}

void Backlog::add_own(PortId port, rte_mbuf* frame, Nanoseconds now) {
  MLDSNOOP_ASSERT(ports_[port].own.size() < kBurst);
  ports_[port].own.push_back(make_entry(frame, now));
  waiting_.set(port);
}

void Backlog::remove_sent(PortId port, FrameQueue& queue, TrafficClass traffic_class, std::span<rte_mbuf* const> left,
                          Nanoseconds now) {
  ClassCounters& counters = state_.queues[port][traffic_class];
  FrameQueue refused;  // in reverse order
  for (rte_mbuf* frame : left) {
    Entry* entry = queue.pop_front();
    if (frame != nullptr) {
      entry->frame = frame;
      refused.push_front(entry);
      continue;
    }
    const auto wait = static_cast<uint64_t>(std::max(now - entry->arrived, Nanoseconds()).count());
    counters.sent.add();
    counters.total_wait.add(wait);
    if (wait > counters.longest_wait.get()) counters.longest_wait.set(wait);
    free_entry(entry);
    if (&queue != &ports_[port].own) --size_;
  }
  while (!refused.empty()) queue.push_front(refused.pop_front());
}

void Backlog::drop(PortId port, rte_mbuf* frame, TrafficClass traffic_class) {
  PortCounters& counters = state_.counters[port];
  state_.queues[port][traffic_class].dropped.add();
  counters.add(Counter::tx_dropped);
  if (ports_[port].is_refusing) counters.add(Counter::tx_refused);
  if (traffic_class == TrafficClass::spare) {
    dataplane_.note_spare_drop(port);
  } else {
    counters.add(Counter::tx_dropped_wanted);
  }
  io_.release(&frame, 1);
}

void Backlog::drop_first(PortId port, TrafficClass traffic_class) {
  Entry* entry = ports_[port].classes[traffic_class].pop_front();
  if (traffic_class == TrafficClass::spare) ports_[port].last_spare_drop = entry->arrived;
  drop(port, entry->frame, traffic_class);
  free_entry(entry);
  --size_;
}

void Backlog::expire(PortId port, Nanoseconds oldest) {
  for (const TrafficClass each : kTrafficClasses) {
    const FrameQueue& queue = ports_[port].classes[each];
    while (!queue.empty() && queue.front()->arrived < oldest) drop_first(port, each);
  }
}

void Backlog::drop_lowest(PortId port) {
  TrafficClass lowest = kTrafficClasses.front();
  for (const TrafficClass each : kTrafficClasses) {
    if (!ports_[port].classes[each].empty()) lowest = each;
  }
  MLDSNOOP_ASSERT(!ports_[port].classes[lowest].empty());
  drop_first(port, lowest);
}

// The port with the most spare frames pays first, down to a few of them, and then the port with the most frames. So a
// port keeps an equal share of the buffers, whatever the others hold.
PortId Backlog::port_to_trim() const {
  constexpr unsigned kFewSpareFrames = 16;
  std::tuple<unsigned, unsigned, PortId> fullest{};
  for (const PortId port : waiting_) {
    const unsigned spare = ports_[port].classes[TrafficClass::spare].size();
    fullest = std::max(fullest, {spare > kFewSpareFrames ? spare : 0, ports_[port].size(), port});
  }
  return std::get<PortId>(fullest);
}

void Backlog::trim(PortId port) {
  // A search for the fullest port is shared by this many drops.
  constexpr unsigned kDropsAtOnce = 8;
  for (unsigned size = ports_[port].size(); size > kMostFramesOfAPort; --size) drop_lowest(port);
  publish(port);
  while (size_ > kQueuedFrames) {
    const PortId fullest = port_to_trim();
    for (unsigned dropped = 0; dropped < kDropsAtOnce; ++dropped) drop_lowest(fullest);
    publish(fullest);
  }
}

void Backlog::clear(PortId port, bool own_frames_too) {
  ports_[port].is_refusing = false;
  expire(port, Nanoseconds::max());
  for (FrameQueue& own = ports_[port].own; own_frames_too && !own.empty();) {
    Entry* entry = own.pop_front();
    drop(port, entry->frame, TrafficClass::control);
    free_entry(entry);
  }
  publish(port);
}

void Backlog::publish(PortId port) {
  Port& queues = ports_[port];
  for (const TrafficClass each : kTrafficClasses) {
    state_.queues[port][each].waiting.set(queues.classes[each].size() +
                                          (each == TrafficClass::control ? queues.own.size() : 0));
  }
  waiting_.set(port, queues.size() != 0 || !queues.own.empty());
  queues.is_refusing &= waiting_.contains(port);
}

}  // namespace mldsnoop
