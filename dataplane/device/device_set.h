// All the appliance's devices and packet pools, by port number. Appliance builds it on the control thread; once workers
// run, only the supervisor changes it. Workers reach the devices through the DeviceIo from `make_io`.
#pragma once

#include "dataplane/device/device_io.h"

namespace mldsnoop {

class DeviceSet {
 public:
  // Opens the devices of ports 0, 1 and so on. Throws UsageError or Failure.
  DeviceSet(const std::vector<DeviceSpec>& ports, Eal& eal, bool takes_cards, bool allow_no_iommu);

  // Opens a port's devices without giving them a port number; `install` does that. Throws UsageError or Failure.
  std::unique_ptr<PortBackend> open(const DeviceSpec& spec);
  // Null leaves the number vacant. No worker may be using the port.
  void install(PortId port, std::unique_ptr<PortBackend> backend);
  // Null for a vacant number.
  PortBackend* of(PortId port) const { return backends_[port].get(); }
  // Assigns the port's queues to workers and fills its DeviceSlot, or clears both if its device is absent. No worker
  // may be using the port.
  const PortLayout& lay_out(PortId port);

  unsigned worker_count() const { return worker_nodes_.size(); }
  const std::vector<PortLayout>& layouts() const { return layouts_; }
  // Any thread may call these two.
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
