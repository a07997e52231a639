#include "bench/looping_io.h"

#include "dataplane/worker/burst.h"

namespace mldsnoop {
namespace {

constexpr size_t kWindow = 1024;

// Each mbuf's hash field carries the index of its expected egress, or one of these. No workload needs a frame both
// tagged and untagged, so the worker never copies an mbuf and the field survives.
constexpr uint32_t kUnchecked = UINT32_MAX;
constexpr uint32_t kInjected = UINT32_MAX - 1;

}  // namespace

LoopingIo::LoopingIo(const Recording& recording, const Expectation& expected, Dataplane& dataplane)
    : recording_(recording),
      expected_(expected),
      dataplane_(dataplane),
      pool_(4096, Recording::kLongestFrame),
      queues_(dataplane.queue_map().rx_queues.size()) {}

void LoopingIo::play(std::span<const Recording::Frame> frames, bool checked, bool lossless) {
  const bool is_same = frames.data() == frames_.data() && frames.size() == frames_.size();
  for (PortQueue& queue : queues_) {
    queue.next = 0;
    if (!is_same) queue.indexes.clear();
  }
  for (uint32_t index = 0; !is_same && index < frames.size(); ++index)
    queues_[frames[index].port].indexes.push_back(index);
  frames_ = frames;
  checked_ = checked;
  lossless_ = lossless;
  window_end_ = 0;
  open_window();
}

void LoopingIo::open_window() {
  window_left_ = std::min(kWindow, frames_.size() - window_end_);
  window_end_ += window_left_;
}

void LoopingIo::inject(PortId port, Bytes frame) {
  rte_mbuf* copy = pool_.allocate(frame);
  copy->hash.usr = kInjected;
  queues_[port].injected.push_back(copy);
}

rte_mbuf* LoopingIo::allocate() {
  rte_mbuf* frame = pool_.allocate();
  if (frame != nullptr) frame->hash.usr = kUnchecked;
  return frame;
}

unsigned LoopingIo::receive(PortId port, unsigned /*queue*/, rte_mbuf** frames) {
  PortQueue& queue = queues_[port];
  if (!queue.injected.empty()) {
    const auto count = static_cast<unsigned>(std::min<size_t>(queue.injected.size(), kBurst));
    std::copy_n(queue.injected.begin(), count, frames);
    queue.injected.erase(queue.injected.begin(), queue.injected.begin() + count);
    return count;
  }
  const auto waiting = std::span(queue.indexes).subspan(queue.next);
  if (waiting.empty() || waiting[0] >= window_end_) return 0;
  RxQueue& rx_queue = *dataplane_.queue_map().rx_queues[port];
  for (const Family family : kFamilies) {
    if (lossless_ && (rx_queue.reports[family].is_half_full() || rx_queue.queries[family].is_half_full())) return 0;
  }

  unsigned count = 0;
  for (const uint32_t index : waiting.first(std::min<size_t>(waiting.size(), kBurst))) {
    if (index >= window_end_) break;
    rte_mbuf* frame = frames[count++] = pool_.allocate(recording_.bytes(frames_[index]));
    frame->hash.usr = checked_ ? expected_.kind_of_frame[index] : kUnchecked;
  }
  queue.next += count;
  window_left_ -= count;
  if (window_left_ == 0) open_window();
  return count;
}

unsigned LoopingIo::transmit(PortId port, unsigned /*queue*/, rte_mbuf** frames, unsigned count) {
  Tally tally = tally_;
  for (const rte_mbuf* frame : std::span(frames, count)) {
    const uint32_t kind = frame->hash.usr;
    if (kind >= kInjected) {
      if (kind == kInjected) injected_egress_.set(port);
      continue;
    }
    ++tally.copies;
    tally.required_copies += expected_.kinds[kind].must.contains(port) ? 1 : 0;
    tally.stray_copies += expected_.kinds[kind].may.contains(port) ? 0 : 1;
  }
  tally_ = tally;
  pool_.release(frames, count);
  return count;
}

}  // namespace mldsnoop
