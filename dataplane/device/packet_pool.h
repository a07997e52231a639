// A pool of packet buffers on one NUMA node.
#pragma once

#include <cstddef>
#include <memory>

struct rte_mempool;

namespace mldsnoop {

class PacketPool {
 public:
  PacketPool(unsigned node, size_t buffers, unsigned buffer_size, bool used_for_dma);

  rte_mempool* get() const { return pool_.get(); }
  size_t size() const;
  size_t in_use() const;

 private:
  std::unique_ptr<rte_mempool, void (*)(rte_mempool*)> pool_;
};

}  // namespace mldsnoop
