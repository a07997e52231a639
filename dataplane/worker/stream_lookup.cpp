#include "dataplane/worker/stream_lookup.h"

namespace mldsnoop {

void locate_streams(Burst& burst, const StreamContext& context) {
  for (size_t i = 0; i < burst.size; ++i) {
    burst.stream_slot[i] = context.hash.slot_of(burst.group_address(i), burst.source_address(i),
                                                StreamHash::place_of(burst.vlan[i], context.port));
    prefetch(&context.buckets[burst.stream_slot[i]]);
  }
}

FrameSet match_streams(Burst& burst, const StreamContext& context) {
  FrameSet matched = 0;
  for (size_t i = 0; i < burst.size; ++i) {
    burst.stream[i] = &context.entries[context.buckets[burst.stream_slot[i]].head];
    const StreamEntry& entry = *burst.stream[i];
    matched |=
        frame_bit(i, entry.place.load(std::memory_order_relaxed) == StreamHash::place_of(burst.vlan[i], context.port) &&
                         entry.group == burst.group_address(i) && entry.source == burst.source_address(i));
  }
  return matched;
}

}  // namespace mldsnoop
