#include "common/media/mpeg_ts.h"

#include <utility>

namespace mldsnoop {
namespace {

constexpr uint8_t kSyncByte = 0x47;
constexpr uint8_t kDiscontinuity = 0x80;
constexpr size_t kBytesRead = 6;
// Parts of a cell's header.
constexpr uint32_t kPid = 0x1f'ff00;
constexpr uint32_t kSyncAndPid = 0xff00'0000 | kPid;
constexpr uint32_t kHasAdaptation = 0x20;
constexpr uint32_t kHasPayload = 0x10;
constexpr uint32_t kCounter = 0xf;
// Our own flag for a PID whose last cell was a duplicate. It lies in a bit that is masked out of every header.
constexpr uint32_t kWasRepeated = 0x80;

bool is_padding(uint32_t header) { return (header & kPid) == kPid; }
uint32_t successor_of(uint32_t header) {
  return (((header & ~kHasPayload) + 1) & (kSyncAndPid | kCounter)) | kHasPayload;
}
uint8_t home_of(uint32_t header) { return (header & kPid) * 0x9e'3779 >> 24; }

}  // namespace

void TsTracker::take(const Payload& payload) {
  const size_t cells = (payload.visible.size() + kCellSize - kBytesRead) / kCellSize;
  const bool is_cells = payload.size != 0 && payload.size % kCellSize == 0;
  uint8_t strays = 0;
  for (size_t i = 0; is_cells && i < cells; ++i) strays |= payload.visible[i * kCellSize] ^ kSyncByte;
  if (!is_cells || strays != 0) {
    if (trust_ == 0) return;
    trust_ = is_known() ? trust_ - kCellsToKnow : 0;
    if (is_known()) return;
    trust_ = 0;
    errors_ = 0;
    forget_counters();
    return;
  }
  trust_ = std::min<size_t>(trust_ + cells, kMaxTrust);
  for (size_t i = 0; i < cells; ++i) {
    const uint8_t* cell = &payload.visible[i * kCellSize];
    if (!take_usual_cell(cell)) take_cell(cell);
  }
  if (cells * kCellSize < payload.size) forget_counters();
}

void TsTracker::forget_counters() {
  if (std::exchange(pid_count_, 0) != 0) expected_ = {};
}

// The fast path: a cell with a payload and the expected counter, whose PID lies in its first hash slot.
inline bool TsTracker::take_usual_cell(const uint8_t* cell) {
  const uint32_t header = load_be32(cell);
  uint32_t& expected = expected_[home_of(header)];
  if ((header & (kSyncAndPid | kHasPayload | kCounter)) != expected) [[unlikely]]
    return is_padding(header);
  expected = successor_of(header);
  return true;
}

[[gnu::noinline]] void TsTracker::take_cell(const uint8_t* cell) {
  const uint32_t header = load_be32(cell);
  const bool has_payload = (header & kHasPayload) != 0;
  const bool has_adaptation = (header & kHasAdaptation) != 0;
  if (!has_payload && !has_adaptation) return;
  uint8_t slot = home_of(header);
  while (expected_[slot] != 0 && ((expected_[slot] ^ header) & kPid) != 0) ++slot;
  uint32_t& expected = expected_[slot];
  if (expected == 0) {
    if (pid_count_ == kMaxPids) return;
    ++pid_count_;
    expected = successor_of(header);
    return;
  }
  const uint32_t before = std::exchange(expected, successor_of(header));
  const unsigned step = (expected - before) & kCounter;
  if (step == (has_payload ? 1 : 0)) {
    if (!has_payload) expected |= before & kWasRepeated;
    return;
  }
  if (has_adaptation && cell[4] != 0 && (cell[5] & kDiscontinuity) != 0) return;
  if (step == 0) expected |= kWasRepeated;
  if (step != 0 || (before & kWasRepeated) != 0) ++errors_;
}

}  // namespace mldsnoop
