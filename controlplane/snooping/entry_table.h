// The hash table of every port's records, found by (VLAN, family, port, group) and numbered for timers and listings.
// Records owns it, on the control thread. Workers never read it: they have the published GroupTable.
#pragma once

#include "common/chunked_array.h"
#include "common/keyed_hash.h"
#include "common/ports.h"
#include "common/prefetch.h"
#include "controlplane/protocol/host_tracker.h"
#include "controlplane/snooping/switch_context.h"

namespace mldsnoop {

struct EntryKey {
  [[no_unique_address]] SegmentId segment{};  // the port lies in its padding
  PortId port = 0;
  IpAddress group{};

  auto operator<=>(const EntryKey&) const = default;
  bool operator==(const EntryKey&) const = default;
};

struct Entry {
  EntryKey key{};
  uint32_t generation : 30 = 0;  // see RecordTasks::drop_records
  bool leaving : 1 = false;      // a leave or a specific Query has lowered its timers since the last Report
  bool answered : 1 = false;     // a host has confirmed it in answer to a Query
  RouterRecord record{};
  IpAddress last_reporter{};
  MacAddress last_reporter_mac{};
  Time created{};
  std::unique_ptr<HostTracker> hosts{};

  bool in_use() const { return key.segment.vlan != kNoVlan; }
  // Whether a General Query has gone unanswered. That is no fault of a host that an older querier has pushed into a
  // version whose Reports we ignore.
  bool is_unanswered(const SegmentEvidence& evidence, const SegmentSettings& settings, Time now) const {
    const bool cannot_answer = evidence.older_query_since(created, settings.timers) &&
                               (settings.is_ssm(key.group) || !settings.v1_compatibility);
    return !answered && !leaving && !cannot_answer && evidence.asked_since(created, now);
  }
};
static_assert(sizeof(Entry) == 88, "memory for each record is a stated figure");

class EntryTable {
 public:
  using Id = uint32_t;
  static constexpr Id kNone = UINT32_MAX;

  uint64_t hash(const EntryKey& key) const {
    return hash_(key.group.word(0), key.group.word(1), key.segment.index() << 8 | key.port);
  }
  // A batch is looked up in three passes, so that its cache misses overlap: these two functions, then `find`.
  void prefetch_index(uint64_t hash) const { prefetch(&shard(hash).home(tag(hash))); }
  void prefetch_entry(uint64_t hash) const {
    const Id id = shard(hash).find(tag(hash), [](Id) { return true; });
    if (id == kNone) return;
    prefetch(&entries_[id].key);
    prefetch(&entries_[id].last_reporter_mac);
    prefetch(&entries_[id].hosts);
  }
  Id find(const EntryKey& key, uint64_t hash) const {
    return shard(hash).find(tag(hash), [&](Id id) { return entries_[id].key == key; });
  }
  Id find(const EntryKey& key) const { return find(key, hash(key)); }

  Id insert(const EntryKey& key, uint64_t hash);
  void erase(Id id);

  Entry& operator[](Id id) { return entries_[id]; }
  const Entry& operator[](Id id) const { return entries_[id]; }
  // Every number in use is below this.
  Id end() const { return entries_.size(); }

 private:
  // The index is split into shards, so that growing it moves a few thousand slots at a time, never millions.
  static constexpr size_t kShards = 256;

  class Shard {
   public:
    struct Slot {
      uint32_t tag = 0;
      Id id = kNone;
    };

    const Slot& home(uint32_t tag) const { return slots_[tag & mask_]; }
    template <class Matches>
    Id find(uint32_t tag, Matches matches) const {
      for (uint32_t at = tag & mask_;; at = (at + 1) & mask_) {
        const Slot slot = slots_[at];
        if (slot.id == kNone || (slot.tag == tag && matches(slot.id))) return slot.id;
      }
    }
    void insert(Slot slot);
    void erase(Slot slot);

   private:
    static constexpr uint32_t kFirstSize = 32;

    void place(Slot slot);

    std::vector<Slot> slots_ = std::vector<Slot>(kFirstSize);
    uint32_t mask_ = kFirstSize - 1;
    uint32_t size_ = 0;
  };

  static uint32_t tag(uint64_t hash) { return hash >> 24; }
  const Shard& shard(uint64_t hash) const { return shards_[hash >> 56]; }

  KeyedHash hash_;
  std::array<Shard, kShards> shards_;
  ChunkedArray<Entry, 131072> entries_;  // 11 MiB at a time
  ChunkedArray<Id> free_;
};

}  // namespace mldsnoop
