// A PacketIo whose ports and packet buffers are plain memory, so it needs no EAL, device or privilege. mldreplay, the
// simulation and the tests run one worker on it, all on one thread.
#pragma once

#include <deque>
#include <functional>
#include <memory>

#include "common/bytes.h"
#include "dataplane/packet_io.h"

namespace mldsnoop {

// Real rte_mbufs, with real reference counts, from a free list instead of a mempool.
class MemoryPool {
 public:
  MemoryPool(size_t buffers, size_t max_frame);
  MemoryPool(const MemoryPool&) = delete;
  MemoryPool& operator=(const MemoryPool&) = delete;
  ~MemoryPool();

  // Null when the pool is empty.
  rte_mbuf* allocate();
  rte_mbuf* allocate(Bytes frame);
  void release(rte_mbuf** frames, unsigned count);
  size_t in_use() const { return made_.size() - free_.size(); }

 private:
  size_t limit_;
  size_t max_frame_;
  std::vector<rte_mbuf*> made_;
  std::vector<rte_mbuf*> free_;
};

class MemoryIo final : public PacketIo {
 public:
  static constexpr size_t kMaxFrame = 65000;
  // Called for each frame that a port is offered. Returns false if the port's queue is full.
  using Wire = std::function<bool(PortId, Bytes)>;

  explicit MemoryIo(Wire wire);

  // Queues a frame for reception. Returns false if the pool is empty. A frame over kMaxFrame counts as oversize.
  bool inject(PortId port, Bytes frame);
  MemoryPool& pool() { return pool_; }

  unsigned receive(PortId port, unsigned queue, rte_mbuf** frames) override;
  unsigned transmit(PortId port, unsigned queue, rte_mbuf** frames, unsigned count) override;
  rte_mbuf* allocate() override { return pool_.allocate(); }
  void release(rte_mbuf** frames, unsigned count) override { pool_.release(frames, count); }

 private:
  MemoryPool pool_;
  Wire wire_;
  std::vector<std::deque<rte_mbuf*>> inboxes_;
};

}  // namespace mldsnoop
