#include "common/media/moldudp64.h"

#include <utility>

namespace mldsnoop {

void MoldTracker::take(const Payload& payload) {
  constexpr size_t kHeaderSize = 20;
  constexpr uint16_t kEndOfSession = 0xffff;
  if (payload.visible.size() < kHeaderSize) return;
  const uint8_t* header = payload.visible.data();
  const auto session = load<decltype(session_)>(header);
  const uint64_t first = __builtin_bswap64(load<uint64_t>(header + 10));
  const uint16_t count = load_be16(header + 18);
  // A heartbeat or an end of session has no messages, and carries the next sequence number.
  const uint64_t end = first + (count == kEndOfSession ? 0 : count);
  if (end < first) return;
  if (!std::exchange(has_begun_, true) || session != session_) {
    session_ = session;
    expected_ = first;
    gaps_ = {};
  }
  if (first > expected_) {
    losses_.lost += first - expected_;
    remember({expected_, first});
  } else if (first < expected_ && end != first) {
    const uint64_t found = fill({first, end});
    losses_.lost -= found;
    if (found != 0) ++losses_.reordered;
    if (found == 0 && end <= expected_) ++losses_.duplicates;
  }
  expected_ = std::max(expected_, end);
}

uint64_t MoldTracker::fill(Gap late) {
  uint64_t found = 0;
  Gap split;
  for (Gap& gap : gaps_) {
    const Gap common{std::max(gap.first, late.first), std::min(gap.end, late.end)};
    if (common.first >= common.end) continue;
    found += common.end - common.first;
    if (common.first == gap.first) {
      gap.first = common.end;
      continue;
    }
    split = {common.end, std::exchange(gap.end, common.first)};
  }
  if (split.first < split.end) remember(split);
  return found;
}

}  // namespace mldsnoop
