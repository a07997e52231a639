#include "dataplane/device/device_set.h"

#include <rte_ethdev.h>

#include "dataplane/device/device_io.h"

namespace mldsnoop {

DeviceSet::DeviceSet(const std::vector<DeviceSpec>& specs, Eal& eal) {
  for (const unsigned lcore : eal.worker_lcores()) worker_nodes_.push_back(rte_lcore_to_socket_id(lcore));
  if (worker_nodes_.empty()) worker_nodes_.push_back(rte_lcore_to_socket_id(rte_get_main_lcore()));

  std::vector<QueueNeeds> needs;
  bool any_dma = false;
  // Any pool's frames may be in any port's transmit queues.
  size_t in_transmit_queues = 0;
  for (const DeviceSpec& spec : specs) {
    const Device& device = devices_.emplace_back(spec, eal, worker_count());
    needs.push_back({device.plan().rx_queues, device.plan().tx_queues, device.facts().node});
    any_dma |= device.plan().does_dma;
    in_transmit_queues += device.plan().tx_buffers;
  }
  layout_ = assign_queues(needs, worker_nodes_);

  // Without huge pages DPDK has one heap, on node 0.
  if (rte_eal_has_hugepages() == 0) worker_nodes_.assign(worker_count(), 0);
  const auto node_of = [&](size_t port) { return worker_nodes_[layout_[port].home_worker()]; };
  std::map<unsigned, size_t> buffers;
  for (const unsigned node : worker_nodes_) buffers[node] = spare_buffers(worker_count()) + in_transmit_queues;
  for (size_t port = 0; port < specs.size(); ++port) {
    const Device& device = devices_[port];
    if (device.plan().mtu < specs[port].request.mtu) layout_[port].max_mtu = device.plan().mtu;
    if (!device.needs_own_pool()) buffers[node_of(port)] += device.plan().rx_buffers;
  }
  for (const auto& [node, count] : buffers) {
    node_pools_[node] = &pools_.emplace_back("node" + std::to_string(node),
                                             PacketPool::Shape{node, count, buffer_size(specs), any_dma});
  }
  for (size_t port = 0; port < specs.size(); ++port) {
    Device& device = devices_[port];
    if (device.needs_own_pool()) {
      const PacketPool::Shape shape{node_of(port), device.plan().rx_buffers + in_transmit_queues, buffer_size(specs),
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
