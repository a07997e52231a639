#include "dataplane/device/queue_assignment.h"

namespace mldsnoop {

PortLayout assign_queues(const QueueNeeds& port, const std::vector<PortLayout>& others,
                         const std::vector<unsigned>& worker_nodes) {
  std::vector<unsigned> queues_of(worker_nodes.size());
  for (const PortLayout& other : others) {
    for (const unsigned worker : other.rx_workers) ++queues_of[worker];
  }
  const auto cost = [&](unsigned worker) {
    return std::pair(port.node && *port.node != worker_nodes[worker], queues_of[worker]);
  };
  PortLayout assigned{{}, port.tx_queues >= worker_nodes.size()};
  for (unsigned queue = 0; queue < port.rx_queues; ++queue) {
    unsigned best = 0;
    for (unsigned worker = 1; worker < worker_nodes.size(); ++worker) best = cost(worker) < cost(best) ? worker : best;
    ++queues_of[best];
    assigned.rx_workers.push_back(best);
  }
  return assigned;
}

}  // namespace mldsnoop
