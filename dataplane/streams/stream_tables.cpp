#include "dataplane/streams/stream_tables.h"

#include "common/invariant.h"
#include "common/wire/upper_layer.h"
#include "dataplane/worker/burst.h"

namespace mldsnoop {
namespace {

constexpr size_t kBucketsPerStream = 2;
constexpr size_t kUdpHeaderSize = 8;

// A ring has room for a message about every entry, and for those that the reader has fetched but not yet finished with.
size_t ring_size(const StreamPolicy& policy) {
  return std::bit_ceil(MessageRing::padded(1) * policy.max_streams + 32768);
}

// A stream's bits in its bucket's Bloom filter: up to two of eight, from the low halves of its addresses. This hash
// needs no secret, as the choice of bucket has one.
uint8_t marks_of(uint64_t group_end, uint64_t source_end) {
  constexpr uint64_t kOdd = 0x9e37'79b9'7f4a'7c15;
  const uint64_t mixed = __builtin_bswap64(group_end) * kOdd + __builtin_bswap64(source_end) * (kOdd * kOdd);
  return 1U << (mixed >> 61) | 1U << (mixed >> 58 & 7);
}

uint8_t marks_of(const StreamEntry& entry) { return marks_of(entry.group.word(1), entry.source.word(1)); }

}  // namespace

bool is_stream_data(Bytes frame) {
  const wire::IpPacket packet = wire::ip_packet(frame);
  if (!packet.has_addresses() || !packet.destination().is_multicast()) return false;
  const auto transport = wire::find_upper_layer(packet);
  if (!transport || transport->protocol == wire::kIgmpProtocol) return false;
  if (packet.destination().scope() <= 2) return transport->protocol == wire::kUdp;
  return transport->protocol != wire::kIcmpv6 || transport->message.empty() || transport->message[0] < wire::kQuery;
}

size_t StreamTable::bytes_for(const StreamPolicy& policy) {
  if (policy.mode == StreamMode::off) return 0;
  return std::bit_ceil(kBucketsPerStream * policy.max_streams) * sizeof(StreamBucket) +
         policy.max_streams * sizeof(StreamEntry) + 2 * ring_size(policy) +
         (policy.mode == StreamMode::health ? FlowTable::bytes_for(policy.max_streams) : 0);
}

StreamTable::StreamTable(const StreamPolicy& policy, StreamQuota& room, const StreamClock& clock)
    : policy_(policy),
      quota_(room),
      clock_(clock),
      hash_{{TableHash::draw_secret(), std::bit_ceil(std::max<size_t>(kBucketsPerStream * policy.max_streams, 1024))}},
      memory_(hash_.of_group.capacity * sizeof(StreamBucket) + (policy.max_streams + size_t{1}) * sizeof(StreamEntry),
              PageBuffer::Use::by_workers),
      buckets_(memory_.as<StreamBucket>()),
      entries_(reinterpret_cast<StreamEntry*>(buckets_ + hash_.of_group.capacity)),
      flows_(policy.mode == StreamMode::health ? std::make_unique<FlowTable>(policy.max_streams + 1) : nullptr),
      announcements_(ring_size(policy)),
      releases_(ring_size(policy)) {
  MLDSNOOP_ASSERT(policy.max_streams < 1U << 24);  // StreamBucket::head
}

inline uint32_t StreamTable::find_or_add(const Burst& burst, size_t frame, PortId port) {
  StreamBucket& bucket = buckets_[burst.stream_slot[frame]];
  const uint32_t place = StreamHash::place_of(burst.vlan[frame], port);
  const IpAddress group = burst.group_address(frame);
  const IpAddress source = burst.source_address(frame);
  for (uint32_t index = bucket.head; index != 0; index = entries_[index].next) {
    StreamEntry& entry = entries_[index];
    const uint32_t found = entry.place.load(std::memory_order_relaxed);
    if ((found & ~StreamEntry::kIdle) != place || entry.group != group || entry.source != source) continue;
    // An idle stream is announced again. If the ring is full, its next frame tries again.
    if (Announcement* announcement = found != place ? announcements_.stage<Announcement>({}) : nullptr) {
      *announcement = {announcement->size, index, false};
      entry.place.store(place, std::memory_order_relaxed);
    }
    return index;
  }
  // The quota can be overbooked just after a port was attached, so a free entry is checked for as well.
  if (!has_free_entry() || !quota_.take(port)) {
    quota_.note_overflow(port);
    return 0;
  }
  Announcement* announcement = announcements_.stage<Announcement>({});
  if (announcement == nullptr) {
    quota_.give_back(port);
    return 0;
  }
  const uint32_t index = free_ != 0 ? std::exchange(free_, entries_[free_].next) : fresh_++;
  new (&entries_[index]) StreamEntry{group, source, place, 0, {}, {}, bucket.head};
  bucket.head = index;
  bucket.marks |= marks_of(entries_[index]);
  if (flows_) flows_->open(index, any_contains(policy_.moldudp64_groups, group));
  *announcement = {announcement->size, index, true};
  return index;
}

FrameSet StreamTable::reject_new_streams(Burst& burst, FrameSet frames, PortId port) {
  if (!quota_.is_full_for(port)) return 0;
  FrameSet rejected = 0;
  for_each_frame(frames, [&](size_t i) {
    const bool is_new = (marks_of(burst.group[1][i], burst.source[1][i]) & ~buckets_[burst.stream_slot[i]].marks) != 0;
    rejected |= frame_bit(i, is_new);
    // Rejected frames all look at the first bucket, which stays in the cache.
    burst.stream_slot[i] &= uint64_t{is_new} - 1;
  });
  if (rejected != 0) quota_.note_overflow(port);
  return rejected;
}

unsigned StreamTable::count(Burst& burst, FrameSet frames, FrameSet matched, PortId port) {
  FrameSet uncounted = 0;
  for_each_frame(frames & ~matched, [&](size_t i) {
    const uint32_t index = find_or_add(burst, i, port);
    burst.stream[i] = &entries_[index];
    uncounted |= frame_bit(i, index == 0);
  });
  const auto now = static_cast<uint32_t>(clock_.now.load(std::memory_order_relaxed).time_since_epoch().count());
  for_each_frame(frames & ~uncounted, [&](size_t i) {
    StreamEntry& entry = *burst.stream[i];
    entry.last_seen.store(now, std::memory_order_relaxed);
    entry.packets.add();
    entry.bytes.add(burst.length[i]);
  });
  if (flows_) measure_health(burst, frames & ~uncounted);
  announcements_.commit();
  return std::popcount(uncounted);
}

[[gnu::flatten]] void StreamTable::measure_health(const Burst& burst, FrameSet frames) {
  const std::chrono::microseconds coarse = clock_.now.load(std::memory_order_relaxed).time_since_epoch();
  const int64_t now =
      clock_.microseconds_per_cycle != 0
          ? static_cast<int64_t>(static_cast<double>(__builtin_ia32_rdtsc()) * clock_.microseconds_per_cycle)
          : (coarse + clock_.replayed.past_the_millisecond).count();
  for_each_frame(frames, [&](size_t i) {
    const wire::IpPacket packet = rx_frame(burst, i).packet();
    const auto udp = wire::find_upper_layer(packet);
    if (!udp || udp->protocol != wire::kUdp || udp->message.empty()) return;
    const size_t captured = packet.bytes.size() - std::min(packet.bytes.size(), clock_.replayed.bytes_not_captured);
    const size_t start = udp->message.data() - packet.bytes.data();
    const size_t visible = std::min(udp->message.size(), captured - std::min(captured, start));
    const size_t size = visible >= kUdpHeaderSize ? load_be16(&udp->message[4]) : 0;
    if (size < kUdpHeaderSize) return;
    flows_->measure_health(burst.stream[i] - entries_, load_be16(&udp->message[2]),
                           {udp->message.first(std::min(visible, size)).subspan(kUdpHeaderSize), size - kUdpHeaderSize},
                           now);
  });
}

void StreamTable::release(uint32_t index) {
  MLDSNOOP_ASSERT(index != 0 && index <= policy_.max_streams);
  Release* message = releases_.stage<Release>({});
  MLDSNOOP_ASSERT(message != nullptr);
  message->index = index;
  releases_.commit();
}

unsigned StreamTable::free_released() {
  constexpr size_t kBytesAtOnce = 1024;
  unsigned freed = 0;
  for (Bytes messages = releases_.fetch(kBytesAtOnce); !messages.empty(); ++freed) {
    const uint32_t index = pop_message<Release>(messages).index;
    StreamEntry& entry = entries_[index];
    StreamBucket& bucket =
        buckets_[hash_.slot_of(entry.group, entry.source, StreamHash::place_of(entry.vlan(), entry.port()))];
    uint32_t head = bucket.head;
    uint32_t* link = &head;
    for (; *link != index; link = &entries_[*link].next) MLDSNOOP_ASSERT(*link != 0);
    *link = std::exchange(entry.next, std::exchange(free_, index));
    bucket = {head, 0};
    for (uint32_t other = head; other != 0; other = entries_[other].next) bucket.marks |= marks_of(entries_[other]);
    if (flows_) flows_->close(index);
    quota_.give_back(entry.port());
  }
  return freed;
}

}  // namespace mldsnoop
