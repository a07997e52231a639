#include "dataplane/memory_io.h"

#include <algorithm>

#include "dataplane/worker/burst.h"

namespace mldsnoop {
namespace {

constexpr std::align_val_t kAlignment{alignof(rte_mbuf)};
constexpr size_t kMemoryIoBuffers = 8192 + kQueuedFrames;

}  // namespace

MemoryPool::MemoryPool(size_t buffers, size_t max_frame) : limit_(buffers), max_frame_(max_frame) {}

MemoryPool::~MemoryPool() {
  for (rte_mbuf* frame : made_) ::operator delete(frame, kAlignment);
}

rte_mbuf* MemoryPool::allocate() {
  if (free_.empty()) {
    if (made_.size() == limit_) return nullptr;
    const size_t room = RTE_PKTMBUF_HEADROOM + max_frame_;
    auto* frame = new (::operator new(sizeof(rte_mbuf) + room, kAlignment)) rte_mbuf{};
    frame->buf_addr = frame + 1;
    frame->buf_len = room;
    frame->nb_segs = 1;
    made_.push_back(frame);
    free_.push_back(frame);
  }
  rte_mbuf* frame = free_.back();
  free_.pop_back();
  frame->data_off = RTE_PKTMBUF_HEADROOM;
  frame->pkt_len = frame->data_len = 0;
  rte_mbuf_refcnt_set(frame, 1);
  return frame;
}

rte_mbuf* MemoryPool::allocate(Bytes frame) {
  rte_mbuf* copy = allocate();
  if (copy == nullptr) return nullptr;
  copy->pkt_len = frame.size();
  copy->data_len = std::min(frame.size(), max_frame_);
  std::copy_n(frame.data(), copy->data_len, rte_pktmbuf_mtod(copy, uint8_t*));
  return copy;
}

void MemoryPool::release(rte_mbuf** frames, unsigned count) {
  for (rte_mbuf* frame : std::span(frames, count)) {
    if (rte_mbuf_refcnt_update(frame, -1) == 0) free_.push_back(frame);
  }
}

MemoryIo::MemoryIo(Wire wire) : pool_(kMemoryIoBuffers, kMaxFrame), wire_(std::move(wire)), inboxes_(kMaxPorts) {}

bool MemoryIo::inject(PortId port, Bytes frame) {
  rte_mbuf* copy = pool_.allocate(frame);
  if (copy != nullptr) inboxes_[port].push_back(copy);
  return copy != nullptr;
}

unsigned MemoryIo::receive(PortId port, unsigned /*queue*/, rte_mbuf** frames) {
  std::deque<rte_mbuf*>& inbox = inboxes_[port];
  unsigned count = 0;
  for (; count < kBurst && !inbox.empty(); inbox.pop_front()) frames[count++] = inbox.front();
  return count;
}

unsigned MemoryIo::transmit(PortId port, unsigned /*queue*/, rte_mbuf** frames, unsigned count) {
  unsigned taken = 0;
  while (taken < count && wire_(port, bytes_of(frames[taken]))) ++taken;
  pool_.release(frames, taken);
  return taken;
}

}  // namespace mldsnoop
