// A pool of packet buffers on one NUMA node.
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
  // Takes back the buffers that are out but hold no frame: those that a closed device had been given to fill. Only for
  // a pool without caches that nobody is allocating from.
  void reclaim_empty_buffers() const;

 private:
  std::unique_ptr<rte_mempool, void (*)(rte_mempool*)> pool_;
};

}  // namespace mldsnoop
