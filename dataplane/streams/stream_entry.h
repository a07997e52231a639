// The entries and hash buckets of a StreamTable. The table's worker writes them, and the control thread reads an
// entry's key and counters.
#pragma once

#include "common/policy.h"
#include "dataplane/shared_count.h"

namespace mldsnoop {

// The counters of one stream (VLAN, group and source) on one ingress port.
struct alignas(64) StreamEntry {
  // A flag in `place`, which otherwise holds the VLAN and the port. See StreamTable::mark_idle.
  static constexpr uint32_t kIdle = 1U << 31;

  VlanId vlan() const { return static_cast<VlanId>(place.load(std::memory_order_relaxed)); }
  PortId port() const { return static_cast<PortId>(place.load(std::memory_order_relaxed) >> 16); }

  IpAddress group;
  IpAddress source;
  std::atomic<uint32_t> place;
  std::atomic<uint32_t> last_seen;  // the low bits of a Time
  SharedCount packets;
  SharedCount bytes;
  uint32_t next;  // the next entry in its bucket, or in the free list
};

// The chain of the streams that hash to one slot.
struct StreamBucket {
  uint32_t head : 24;  // the index of the first entry; max-streams needs 21 bits
  uint32_t marks : 8;  // a Bloom filter of the entries, which rules out most new streams without reading one
};

}  // namespace mldsnoop
