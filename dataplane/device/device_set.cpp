#include "dataplane/device/device_set.h"

#include <rte_ethdev.h>

#include <algorithm>

namespace mldsnoop {
namespace {

class DeviceIo final : public PacketIo {
 public:
  DeviceIo(const std::deque<Device>& devices, const PacketPool& pool) : pool_(pool.get()) {
    for (const Device& device : devices) devices_.push_back(&device);
  }

  unsigned receive(PortId port, unsigned queue, rte_mbuf** frames) override {
    return rte_eth_rx_burst(devices_[port]->dpdk_port(), queue, frames, kBurst);
  }
  unsigned transmit(PortId port, unsigned queue, rte_mbuf** frames, unsigned count) override {
    return rte_eth_tx_burst(devices_[port]->dpdk_port(), queue, frames, count);
  }
  rte_mbuf* allocate() override { return rte_pktmbuf_alloc(pool_); }
  // Plain frames of our own pool, as nearly all are, go back in one step.
  void release(rte_mbuf** frames, unsigned count) override {
    const auto is_plain = [this](const rte_mbuf* frame) {
      return frame->pool == pool_ && frame->nb_segs == 1 && RTE_MBUF_DIRECT(frame) && rte_mbuf_refcnt_read(frame) == 1;
    };
    if (std::all_of(frames, frames + count, is_plain)) {
      rte_mempool_put_bulk(pool_, reinterpret_cast<void**>(frames), count);
    } else {
      rte_pktmbuf_free_bulk(frames, count);
    }
  }

 private:
  std::vector<const Device*> devices_;
  rte_mempool* pool_;
};

}  // namespace

DeviceSet::DeviceSet(const std::vector<DeviceSpec>& specs, Eal& eal) {
  for (const unsigned lcore : eal.worker_lcores()) worker_nodes_.push_back(rte_lcore_to_socket_id(lcore));
  if (worker_nodes_.empty()) worker_nodes_.push_back(rte_lcore_to_socket_id(rte_get_main_lcore()));

  std::vector<QueueNeeds> needs;
  bool any_dma = false;
  for (const DeviceSpec& spec : specs) {
    const Device::Facts& facts = devices_.emplace_back(spec, eal, worker_count()).facts();
    needs.push_back({facts.rx_queues, facts.tx_queues, facts.node});
    any_dma |= facts.does_dma;
  }
  layout_ = assign_queues(needs, worker_nodes_);

  // Without huge pages DPDK has one heap, on node 0.
  if (rte_eal_has_hugepages() == 0) worker_nodes_.assign(worker_count(), 0);
  const auto node_of = [&](size_t port) { return worker_nodes_[layout_[port].home_worker()]; };
  std::map<unsigned, size_t> buffers;
  for (const unsigned node : worker_nodes_) buffers[node] = spare_buffers(worker_count());
  for (size_t port = 0; port < specs.size(); ++port) {
    if (!devices_[port].needs_own_pool()) buffers[node_of(port)] += buffers_held(specs[port], worker_count());
  }
  for (const auto& [node, count] : buffers) {
    node_pools_[node] = &pools_.emplace_back("node" + std::to_string(node),
                                             PacketPool::Shape{node, count, buffer_size(specs), any_dma});
  }
  for (size_t port = 0; port < specs.size(); ++port) {
    Device& device = devices_[port];
    if (device.needs_own_pool()) {
      const PacketPool::Shape shape{node_of(port), buffers_held(specs[port], worker_count()), buffer_size(specs),
                                    any_dma, false};
      device.start(pools_.emplace_back("port" + std::to_string(port), shape));
    } else {
      device.start(*node_pools_.at(node_of(port)));
    }
  }
}

std::unique_ptr<PacketIo> DeviceSet::make_io(unsigned worker) const {
  return std::make_unique<DeviceIo>(devices_, *node_pools_.at(worker_nodes_[worker]));
}

}  // namespace mldsnoop
