#include "dataplane/device/packet_pool.h"

#include <fmt/core.h>
#include <rte_mbuf.h>
#include <rte_mbuf_pool_ops.h>

#include "common/errors.h"

namespace mldsnoop {

PacketPool::PacketPool(unsigned node, size_t buffers, unsigned buffer_size, bool used_for_dma)
    : pool_(nullptr, rte_mempool_free) {
  constexpr unsigned kCachePerCore = 512;
  const unsigned room = RTE_PKTMBUF_HEADROOM + buffer_size;
  // Without huge pages, keeping each buffer within a page wastes half the memory and stops AF_XDP part-way through.
  const unsigned flags = used_for_dma || rte_eal_has_hugepages() != 0 ? 0 : RTE_MEMPOOL_F_NO_IOVA_CONTIG;
  pool_.reset(rte_mempool_create_empty(fmt::format("packets{}", node).c_str(), buffers, sizeof(rte_mbuf) + room,
                                       kCachePerCore, sizeof(rte_pktmbuf_pool_private), static_cast<int>(node), flags));
  if (pool_ && rte_mempool_set_ops_byname(get(), rte_mbuf_best_mempool_ops(), nullptr) != 0) {
    throw Failure("DPDK's ring mempool driver is missing; install the package librte-mempool-ring23");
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

size_t PacketPool::size() const { return pool_->size; }

size_t PacketPool::in_use() const { return rte_mempool_in_use_count(get()); }

}  // namespace mldsnoop
