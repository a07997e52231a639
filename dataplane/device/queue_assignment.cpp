#include <algorithm>

#include "dataplane/device/device_set.h"

namespace mldsnoop {

std::vector<PortLayout> assign_queues(const std::vector<QueueNeeds>& ports, const std::vector<unsigned>& worker_nodes) {
  std::vector<unsigned> queues_of(worker_nodes.size());
  std::vector<PortLayout> layout;
  for (const QueueNeeds& port : ports) {
    const auto cost = [&](unsigned worker) {
      return std::pair(port.node && *port.node != worker_nodes[worker], queues_of[worker]);
    };
    PortLayout assigned{{}, port.tx_queues >= worker_nodes.size()};
    for (unsigned queue = 0; queue < port.rx_queues; ++queue) {
      unsigned best = 0;
      for (unsigned worker = 1; worker < worker_nodes.size(); ++worker)
        best = cost(worker) < cost(best) ? worker : best;
      ++queues_of[best];
      assigned.rx_workers.push_back(best);
    }
    layout.push_back(std::move(assigned));
  }
  return layout;
}

}  // namespace mldsnoop
