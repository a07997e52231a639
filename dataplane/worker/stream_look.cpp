#include "dataplane/worker/stream_look.h"

namespace mldsnoop {

void locate_streams(Burst& burst, const StreamTerms& terms) {
  for (size_t i = 0; i < burst.size; ++i) {
    burst.stream_slot[i] = terms.finder.slot_of(burst.group_address(i), burst.source_address(i),
                                                StreamFinder::place_of(burst.vlan[i], terms.port));
    prefetch(&terms.buckets[burst.stream_slot[i]]);
  }
}

FrameSet match_streams(Burst& burst, const StreamTerms& terms) {
  FrameSet matched = 0;
  for (size_t i = 0; i < burst.size; ++i) {
    burst.stream[i] = &terms.entries[terms.buckets[burst.stream_slot[i]].head];
    const StreamEntry& entry = *burst.stream[i];
    matched |=
        frame_bit(i, entry.place.load(std::memory_order_relaxed) == StreamFinder::place_of(burst.vlan[i], terms.port) &&
                         entry.group == burst.group_address(i) && entry.source == burst.source_address(i));
  }
  return matched;
}

}  // namespace mldsnoop
