// All the devices of an appliance with their pools, and which worker serves which queue.
#pragma once

#include <map>

#include "dataplane/device/device.h"
#include "dataplane/fabric.h"
#include "dataplane/packet_io.h"

namespace mldsnoop {

struct QueueNeeds {
  unsigned rx_queues;
  unsigned tx_queues;
  std::optional<unsigned> node;
};

// Spreads the queues evenly, over the workers on the device's own NUMA node where there are any.
std::vector<PortLayout> assign_queues(const std::vector<QueueNeeds>& ports, const std::vector<unsigned>& worker_nodes);

class DeviceSet {
 public:
  DeviceSet(const std::vector<DeviceSpec>& specs, Eal& eal);

  unsigned worker_count() const { return worker_nodes_.size(); }
  const std::vector<PortLayout>& layout() const { return layout_; }
  std::deque<Device>& devices() { return devices_; }
  const std::deque<Device>& devices() const { return devices_; }
  const std::deque<PacketPool>& pools() const { return pools_; }

  std::unique_ptr<PacketIo> make_io(unsigned worker) const;

 private:
  std::vector<unsigned> worker_nodes_;
  std::deque<PacketPool> pools_;
  std::map<unsigned, const PacketPool*> node_pools_;
  std::deque<Device> devices_;
  std::vector<PortLayout> layout_;
};

}  // namespace mldsnoop
