// Owns one rte_mempool of mbufs on one NUMA node. PoolSet creates them when devices are opened, and drivers and workers
// allocate from them.
#pragma once

#include <cstddef>
#include <memory>
#include <string>

struct rte_mempool;

namespace mldsnoop {

class PacketPool {
 public:
  struct Shape {
    unsigned node;
    size_t buffers;
    unsigned buffer_size;
    bool used_for_dma;
    bool cached_per_core = true;
  };

  PacketPool(const std::string& name, const Shape& shape);

  rte_mempool* get() const { return pool_.get(); }
  unsigned node() const;
  size_t size() const;
  size_t in_use() const;
  // Takes back the empty mbufs that a closed device was given to fill and never returned. Use it only on a pool without
  // per-core caches, while nobody allocates from it.
  void reclaim_empty_buffers() const;

 private:
  std::unique_ptr<rte_mempool, void (*)(rte_mempool*)> pool_;
};

}  // namespace mldsnoop
