#include "common/media/mpeg_ts.h"

#include <bit>
#include <utility>

namespace mldsnoop {
namespace {

constexpr uint8_t kSyncByte = 0x47;
constexpr uint16_t kNullPid = 0x1fff;
constexpr size_t kBytesRead = 6;

uint8_t home_of(uint16_t pid) { return static_cast<uint8_t>(pid + (pid >> 8) * 37); }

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
  trust_ = std::min<size_t>(trust_ + cells, kMostTrust);
  for (size_t i = 0; i < cells; ++i) {
    const uint8_t* cell = &payload.visible[i * kCellSize];
    if (!take_usual_cell(cell)) take_cell(cell);
  }
  if (cells * kCellSize < payload.size) forget_counters();
}

void TsTracker::forget_counters() {
  if (std::exchange(pid_count_, 0) != 0) pids_ = {};
}

// With a payload, and the next of a PID that lies where its search starts.
inline bool TsTracker::take_usual_cell(const uint8_t* cell) {
  const uint16_t number = load_be16(cell + 1) & kNullPid;
  const uint32_t flags = cell[3];
  Pid& pid = pids_[home_of(number)];
  // As the words that Pids are in memory.
  const auto with_counter = [&](uint32_t counter) { return (number + 1U) | (counter & 0xf) << 16; };
  if (std::bit_cast<uint32_t>(pid) != with_counter(flags - 1) || (flags & 0x10) == 0) return number == kNullPid;
  const uint32_t next = with_counter(flags);
  std::memcpy(&pid, &next, sizeof pid);
  return true;
}

[[gnu::noinline]] void TsTracker::take_cell(const uint8_t* cell) {
  const uint16_t number = load_be16(cell + 1) & kNullPid;
  const bool has_payload = (cell[3] & 0x10) != 0;
  const bool has_adaptation = (cell[3] & 0x20) != 0;
  const uint8_t counter = cell[3] & 0xf;
  if (number == kNullPid || (!has_payload && !has_adaptation)) return;
  auto slot = home_of(number);
  while (pids_[slot].number_plus_one != number + 1 && pids_[slot].number_plus_one != 0) ++slot;
  Pid& pid = pids_[slot];
  if (pid.number_plus_one == 0) [[unlikely]] {
    if (pid_count_ == kMostPids) return;
    ++pid_count_;
    pid = {static_cast<uint16_t>(number + 1), counter, false};
    return;
  }
  const unsigned step = (counter - std::exchange(pid.counter, counter)) & 0xf;
  if (step == (has_payload ? 1 : 0)) [[likely]] {
    pid.was_repeated &= !has_payload;
    return;
  }
  const bool is_excused = has_adaptation && cell[4] != 0 && (cell[5] & 0x80) != 0;
  const bool is_first_repeat = step == 0 && !pid.was_repeated;
  pid.was_repeated = step == 0 && !is_excused;
  if (!is_excused && !is_first_repeat) ++errors_;
}

}  // namespace mldsnoop
