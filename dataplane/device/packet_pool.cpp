#include "dataplane/device/packet_pool.h"

#include <fmt/core.h>
#include <rte_mbuf.h>
#include <rte_mbuf_pool_ops.h>

#include <set>

#include "common/errors.h"

namespace mldsnoop {

PacketPool::PacketPool(const std::string& name, const Shape& shape) : pool_(nullptr, rte_mempool_free) {
  constexpr unsigned kCachePerCore = 512;
  const auto [node, buffers, buffer_size, used_for_dma, cached_per_core] = shape;
  const unsigned room = RTE_PKTMBUF_HEADROOM + buffer_size;
  // Without huge pages, keeping each buffer within a page wastes half the memory and stops AF_XDP part-way through.
  const unsigned flags = used_for_dma || rte_eal_has_hugepages() != 0 ? 0 : RTE_MEMPOOL_F_NO_IOVA_CONTIG;
  pool_.reset(rte_mempool_create_empty(name.c_str(), buffers, sizeof(rte_mbuf) + room,
                                       cached_per_core ? kCachePerCore : 0, sizeof(rte_pktmbuf_pool_private),
                                       static_cast<int>(node), flags));
  if (pool_ && rte_mempool_set_ops_byname(get(), rte_mbuf_best_mempool_ops(), nullptr) != 0) {
    throw Failure("DPDK's ring mempool driver is missing; install its librte-mempool-ring package");
  }
  rte_pktmbuf_pool_private layout{static_cast<uint16_t>(room), 0, 0};
  if (pool_) rte_pktmbuf_pool_init(get(), &layout);
  if (!pool_ || rte_mempool_populate_default(get()) < 0) {
    throw Failure(
        fmt::format("too little memory for {} packet buffers ({} MiB) on NUMA node {}; raise -m in the EAL "
                    "arguments, or add huge pages (sysctl vm.nr_hugepages)",
                    buffers, (buffers * (sizeof(rte_mbuf) + room) >> 20) + 1, node));
  }
  rte_mempool_obj_iter(get(), rte_pktmbuf_init, nullptr);
}

void PacketPool::reclaim_empty_buffers() const {
  // Take out all free mbufs. Any other mbuf that is empty must have been leaked by the driver.
  std::set<void*> returned;
  for (void* buffer = nullptr; rte_mempool_get(get(), &buffer) == 0;) returned.insert(buffer);
  const auto gather = [](rte_mempool*, void* set, void* buffer, unsigned) {
    if (static_cast<rte_mbuf*>(buffer)->pkt_len == 0) static_cast<std::set<void*>*>(set)->insert(buffer);
  };
  rte_mempool_obj_iter(get(), gather, &returned);
  for (void* buffer : returned) rte_mempool_put(get(), buffer);
}

unsigned PacketPool::node() const { return pool_->socket_id; }

size_t PacketPool::size() const { return pool_->size; }

size_t PacketPool::in_use() const { return rte_mempool_in_use_count(get()); }

}  // namespace mldsnoop
