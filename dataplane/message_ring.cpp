#include "dataplane/message_ring.h"

#include <bit>

#include "common/invariant.h"
#include "common/prefetch.h"

namespace mldsnoop {

MessageRing::MessageRing(size_t bytes) : capacity_(bytes), memory_(bytes + kMaxMessage, PageBuffer::Use::by_workers) {
  MLDSNOOP_ASSERT(std::has_single_bit(bytes) && bytes >= kCell);
}

Bytes MessageRing::fetch(size_t bytes) {
  if (released_.load(std::memory_order_relaxed) != fetched_) released_.store(fetched_, std::memory_order_release);
  const uint8_t* start = at(fetched_);
  const size_t wanted = std::min({committed(), lap_end(fetched_), fetched_ + bytes}) - fetched_;
  // Prefetch every line now, as the walk from size to size below would miss the cache one line at a time.
  for (size_t ahead = 0; ahead < wanted; ahead += 64) prefetch(start + ahead);
  size_t size = 0;
  while (size < wanted) size += padded(load<uint32_t>(start + size));
  // The last message ends within the spare memory, and within what was committed.
  MLDSNOOP_ASSERT(size <= wanted + kMaxMessage && after(fetched_, size) <= committed());
  fetched_ = after(fetched_, size);
  return {start, size};
}

}  // namespace mldsnoop
