// Where workers count streams. Each writes a table of its own, made in advance, and the control thread reads them all.
//
// A worker announces a stream when it first sees it. From then on its place and key stay as they are, until the control
// thread lets go of it.
#pragma once

#include <deque>
#include <memory>

#include "common/policy.h"
#include "common/time.h"
#include "dataplane/message_ring.h"
#include "dataplane/packet_io.h"
#include "dataplane/streams/flow_table.h"
#include "dataplane/streams/stream_finder.h"
#include "dataplane/streams/stream_room.h"

namespace mldsnoop {

struct Burst;

struct alignas(64) StreamClock {
  std::atomic<Time> now{};  // the control thread's
  // For RTP's jitter. Zero on a virtual clock.
  double microseconds_per_cycle = 0;

  // What a replay knows of the frame in hand.
  struct Replayed {
    std::chrono::microseconds past_the_millisecond{};
    size_t bytes_not_captured = 0;
  } replayed;
};

class StreamTable {
 public:
  // A stream as it comes in by one port.
  struct alignas(64) Entry {
    static constexpr uint32_t kAsleep = 1U << 31;

    VlanId vlan() const { return static_cast<VlanId>(place.load(std::memory_order_relaxed)); }
    PortId port() const { return static_cast<PortId>(place.load(std::memory_order_relaxed) >> 16); }

    IpAddress group;
    IpAddress source;
    std::atomic<uint32_t> place;
    std::atomic<uint32_t> last_seen;  // the low bits of a Time
    SharedCount packets;
    SharedCount bytes;
    uint32_t next;  // in its bucket, or among the free ones
    StreamRoom::Place room;
  };

  struct News {
    uint32_t size;
    uint32_t index;
    bool is_new;  // or else woken
  };

  StreamTable(const StreamPolicy& policy, StreamRoom& room, const StreamClock& clock);

  // The worker's.
  const StreamFinder& finder() const { return finder_; }
  // `slots` holds what the finder gives for each frame of the burst. Returns how many frames found no room.
  unsigned count(const Burst& burst, uint64_t frames, PortId port, const uint64_t* slots);
  // Frees what has been let go of. Returns how many.
  unsigned tidy();

  // The control thread's. No entry has the number zero.
  Bytes fetch_news() { return news_.fetch(kNewsAtOnce * MessageRing::padded(sizeof(News))); }
  const Entry& operator[](uint32_t index) const { return entries_[index]; }
  Health health(uint32_t index) const { return flows_ ? flows_->health(index) : Health(); }
  // Asks for news of its next frame.
  void put_to_sleep(uint32_t index) { entries_[index].place |= Entry::kAsleep; }
  void let_go(uint32_t index);

 private:
  static constexpr size_t kNewsAtOnce = 256;

  struct Farewell {
    uint32_t size;
    uint32_t index;
  };

  // Zero if there is no room.
  uint32_t find_or_add(uint32_t& head, const Burst& burst, size_t frame, uint32_t place);
  void judge(const Burst& burst, uint64_t frames, const uint32_t* indexes);

  const StreamPolicy& policy_;
  StreamRoom& room_;
  const StreamClock& clock_;
  const StreamFinder finder_;
  PageBuffer memory_;
  uint32_t* buckets_;
  Entry* entries_;
  std::unique_ptr<FlowTable> flows_;
  uint32_t fresh_ = 1;
  uint32_t free_ = 0;
  MessageRing news_;
  MessageRing farewells_;
};

struct StreamTables {
  StreamTables(StreamPolicy its_policy, size_t ports, size_t workers, const StreamClock& clock)
      : policy(std::move(its_policy)), room(policy.max_streams, ports) {
    for (size_t worker = 0; worker < workers; ++worker) of_worker.emplace_back(policy, room, clock);
  }

  const StreamPolicy policy;
  StreamRoom room;
  std::deque<StreamTable> of_worker;
};

// Whether a frame to a multicast MAC address belongs to a stream, and is not the chatter of MLD, IGMP or neighbours.
bool is_stream_data(Bytes frame);

}  // namespace mldsnoop
