// Decides which worker polls each receive queue of a port, and which transmit queue each worker uses. It is a pure
// function, which DeviceSet calls when a port's device is opened.
#pragma once

#include "dataplane/dataplane.h"

namespace mldsnoop {

struct QueueNeeds {
  unsigned rx_queues;
  unsigned tx_queues;
  std::optional<unsigned> node;
};

// Spreads a port's queues evenly beside those of the `others`, over the workers on its own NUMA node if there are any.
PortLayout assign_queues(const QueueNeeds& port, const std::vector<PortLayout>& others,
                         const std::vector<unsigned>& worker_nodes);

}  // namespace mldsnoop
