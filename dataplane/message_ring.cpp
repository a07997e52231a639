#include "dataplane/message_ring.h"

#include "common/prefetch.h"

namespace mldsnoop {

Bytes MessageRing::fetch(size_t bytes) {
  if (released_.load(std::memory_order_relaxed) != fetched_) released_.store(fetched_, std::memory_order_release);
  const uint8_t* start = at(fetched_);
  const size_t wanted = std::min({committed(), lap_end(fetched_), fetched_ + bytes}) - fetched_;
  // The walk below could only ask for one cache line at a time.
  for (size_t ahead = 0; ahead < wanted; ahead += 64) prefetch(start + ahead);
  size_t size = 0;
  while (size < wanted) size += padded(load<uint32_t>(start + size));
  fetched_ = after(fetched_, size);
  return {start, size};
}

}  // namespace mldsnoop
