#pragma once

#include "common/policy.h"
#include "dataplane/shared_count.h"

namespace mldsnoop {

// A stream as it comes in by one port.
struct alignas(64) StreamEntry {
  static constexpr uint32_t kIdle = 1U << 31;

  VlanId vlan() const { return static_cast<VlanId>(place.load(std::memory_order_relaxed)); }
  PortId port() const { return static_cast<PortId>(place.load(std::memory_order_relaxed) >> 16); }

  IpAddress group;
  IpAddress source;
  std::atomic<uint32_t> place;
  std::atomic<uint32_t> last_seen;  // the low bits of a Time
  SharedCount packets;
  SharedCount bytes;
  uint32_t next;  // in its bucket, or among the free ones
};

// The streams whose search starts at one slot.
struct StreamBucket {
  uint32_t head : 24;  // of their entries; max-streams needs 21 bits
  uint32_t marks : 8;  // the union of theirs, so that most strangers are known without reading an entry
};

}  // namespace mldsnoop
