// All the devices of an appliance, by port number. Once workers run, only the supervisor changes it.
#pragma once

#include "dataplane/device/device_io.h"

namespace mldsnoop {

class DeviceSet {
 public:
  // Opens the devices of ports 0, 1 and so on. Throws UsageError or Failure.
  DeviceSet(const std::vector<DeviceSpec>& ports, Eal& eal, bool takes_cards, bool allow_no_iommu);

  // For no port yet. Throws UsageError or Failure.
  std::unique_ptr<PortBackend> open(const DeviceSpec& spec);
  // Null leaves the number vacant. No worker may be using the port.
  void install(PortId port, std::unique_ptr<PortBackend> backend);
  // Null for a vacant number.
  PortBackend* of(PortId port) const { return backends_[port].get(); }
  // Gives the port's device to the workers' hands, or takes an absent one away. No worker may be using the port.
  const PortLayout& lay_out(PortId port);

  unsigned worker_count() const { return worker_nodes_.size(); }
  const std::vector<PortLayout>& layouts() const { return layouts_; }
  // These two are any thread's.
  const PoolSet& pools() const { return context_.pools.value(); }
  std::unique_ptr<PacketIo> make_io(unsigned worker) const;

 private:
  PortLayout layout_of(const PortBackend& backend) const;
  // Without huge pages DPDK has one heap, on node 0.
  unsigned pool_node(unsigned worker) const;

  std::vector<unsigned> worker_nodes_;
  DeviceContext context_;
  std::array<std::unique_ptr<PortBackend>, kMaxPorts> backends_;
  std::vector<PortLayout> layouts_{kMaxPorts, PortLayout::absent()};
  DeviceIo::DeviceSlots slots_{};
};

}  // namespace mldsnoop
