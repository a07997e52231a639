// The tables in which workers count the packets and bytes of each multicast stream. Each worker writes a table of its
// own, allocated in advance, and the control thread reads them all.
//
// A worker announces a stream when it first sees it. From then on the entry's index and key stay as they are, until the
// control thread releases it.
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

// The time that workers stamp streams with.
struct alignas(64) StreamClock {
  std::atomic<Time> now{};  // set by the control thread
  // The length of a TSC cycle, to measure RTP's jitter. It is zero on a virtual clock.
  double microseconds_per_cycle = 0;

  // What mldreplay knows of the frame being replayed, beyond its bytes and the millisecond.
  struct Replayed {
    std::chrono::microseconds past_the_millisecond{};
    size_t bytes_not_captured = 0;
  } replayed;
};

class StreamTable {
 public:
  // Tells the control thread of a new stream, or of an idle one that has had a frame.
  struct Announcement {
    uint32_t size;
    uint32_t index;
    bool is_new;  // false for a stream that was idle
  };

  StreamTable(const StreamPolicy& policy, StreamQuota& room, const StreamClock& clock);
  // About how much memory one takes.
  static size_t bytes_for(const StreamPolicy& policy);

  // Only the table's worker calls this and the next three.
  StreamContext context(PortId port) const { return {hash_, buckets_, entries_, port}; }
  // If the port's quota is full, returns most of the frames of new streams and spares them the search, since a flood of
  // new streams must not slow forwarding. Call it after `locate_streams`.
  uint64_t reject_new_streams(Burst& burst, uint64_t frames, PortId port);
  // Counts the frames, and adds the streams that are new. Returns how many frames found no room. Call it after
  // `match_streams`.
  unsigned count(Burst& burst, uint64_t frames, uint64_t matched, PortId port);
  // Frees the entries that the control thread has released. Returns how many.
  unsigned free_released();

  // Only the control thread calls this and the functions below. No entry has the index zero.
  Bytes fetch_announcements() {
    return announcements_.fetch(kAnnouncementsAtOnce * MessageRing::padded(sizeof(Announcement)));
  }
  const StreamEntry& operator[](uint32_t index) const { return entries_[index]; }
  Health health(uint32_t index) const { return flows_ ? flows_->health(index) : Health(); }
  // Has the worker announce the stream again at its next frame.
  void mark_idle(uint32_t index) { entries_[index].place |= StreamEntry::kIdle; }
  // Hands an entry back to the worker to be freed. The control thread must not read it again.
  void release(uint32_t index);

 private:
  static constexpr size_t kAnnouncementsAtOnce = 256;

  struct Release {
    uint32_t size;
    uint32_t index;
  };

  // Returns the index of the frame's stream, or zero if there is no room for it.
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

// Every worker's table, and the quota that they share. A change of the policy replaces them all.
struct StreamTables {
  StreamTables(StreamPolicy its_policy, size_t workers, const StreamClock& clock)
      : policy(std::move(its_policy)), room(policy.max_streams) {
    for (size_t worker = 0; worker < workers; ++worker) of_worker.emplace_back(policy, room, clock);
  }

  const StreamPolicy policy;
  StreamQuota room;
  std::deque<StreamTable> of_worker;
};

// Whether a frame to a multicast MAC address belongs to a stream, and is not control traffic such as MLD, IGMP or
// Neighbor Discovery.
bool is_stream_data(Bytes frame);

}  // namespace mldsnoop
