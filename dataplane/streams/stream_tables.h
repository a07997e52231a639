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
#include "dataplane/streams/stream_entry.h"
#include "dataplane/streams/stream_hash.h"
#include "dataplane/streams/stream_quota.h"

namespace mldsnoop {

struct Burst;

// What a worker's stages need to look for the streams that come in by a port.
struct StreamContext {
  const StreamHash& hash;
  const StreamBucket* buckets;
  StreamEntry* entries;
  PortId port;
};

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
  struct Announcement {
    uint32_t size;
    uint32_t index;
    bool is_new;  // or else woken
  };

  StreamTable(const StreamPolicy& policy, StreamQuota& room, const StreamClock& clock);
  // About how much memory one takes.
  static size_t bytes_for(const StreamPolicy& policy);

  // The worker's.
  StreamContext context(PortId port) const { return {hash_, buckets_, entries_, port}; }
  // For a burst whose streams have been located. With no room left, returns most of the frames of new streams and
  // spares them the search, since a spray of those must not slow forwarding.
  uint64_t reject_new_streams(Burst& burst, uint64_t frames, PortId port);
  // For a burst whose streams have been located and matched. Returns how many of the frames found no room.
  unsigned count(Burst& burst, uint64_t frames, uint64_t matched, PortId port);
  // Frees what has been let go of. Returns how many.
  unsigned free_released();

  // The control thread's. No entry has the number zero.
  Bytes fetch_announcements() {
    return announcements_.fetch(kAnnouncementsAtOnce * MessageRing::padded(sizeof(Announcement)));
  }
  const StreamEntry& operator[](uint32_t index) const { return entries_[index]; }
  Health health(uint32_t index) const { return flows_ ? flows_->health(index) : Health(); }
  // Asks for news of its next frame.
  void mark_idle(uint32_t index) { entries_[index].place |= StreamEntry::kIdle; }
  void release(uint32_t index);

 private:
  static constexpr size_t kAnnouncementsAtOnce = 256;

  struct Release {
    uint32_t size;
    uint32_t index;
  };

  // Zero if there is no room.
  uint32_t find_or_add(const Burst& burst, size_t frame, PortId port);
  bool has_free_entry() const { return free_ != 0 || fresh_ <= policy_.max_streams; }
  void measure_health(const Burst& burst, uint64_t frames);

  const StreamPolicy& policy_;
  StreamQuota& quota_;
  const StreamClock& clock_;
  const StreamHash hash_;
  PageBuffer memory_;
  StreamBucket* buckets_;
  StreamEntry* entries_;
  std::unique_ptr<FlowTable> flows_;
  uint32_t fresh_ = 1;
  uint32_t free_ = 0;
  MessageRing announcements_;
  MessageRing releases_;
};

struct StreamTables {
  StreamTables(StreamPolicy its_policy, size_t workers, const StreamClock& clock)
      : policy(std::move(its_policy)), room(policy.max_streams) {
    for (size_t worker = 0; worker < workers; ++worker) of_worker.emplace_back(policy, room, clock);
  }

  const StreamPolicy policy;
  StreamQuota room;
  std::deque<StreamTable> of_worker;
};

// Whether a frame to a multicast MAC address belongs to a stream, and is not the chatter of MLD, IGMP or neighbours.
bool is_stream_data(Bytes frame);

}  // namespace mldsnoop
