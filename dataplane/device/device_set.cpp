#include "dataplane/device/device_set.h"

#include <rte_eal.h>
#include <rte_lcore.h>

#include "dataplane/device/queue_assignment.h"

namespace mldsnoop {
namespace {

std::vector<unsigned> nodes_of_workers(const Eal& eal) {
  std::vector<unsigned> nodes;
  for (const unsigned lcore : eal.worker_lcores()) nodes.push_back(rte_lcore_to_socket_id(lcore));
  if (nodes.empty()) nodes.push_back(rte_lcore_to_socket_id(rte_get_main_lcore()));
  return nodes;
}

}  // namespace

DeviceSet::DeviceSet(const std::vector<DeviceSpec>& ports, Eal& eal, bool takes_cards, bool allow_no_iommu)
    : worker_nodes_(nodes_of_workers(eal)), context_{eal, worker_count(), takes_cards, allow_no_iommu} {
  // Probe every device before starting any, since the pools are sized from what the drivers report.
  std::vector<std::pair<const Device*, unsigned>> present;
  for (const PortId port : PortSet::first(ports.size())) {
    install(port, std::make_unique<PortBackend>(ports[port], context_));
    of(port)->probe();
    const unsigned node = pool_node(lay_out(port).home_worker());
    for (const ManagedDevice& managed : of(port)->devices()) {
      if (managed.device() != nullptr) present.emplace_back(managed.device(), node);
    }
  }
  std::vector<unsigned> pool_nodes(worker_count());
  for (unsigned worker = 0; worker < worker_count(); ++worker) pool_nodes[worker] = pool_node(worker);
  PoolSet& pools = context_.pools.emplace(ports, present, pool_nodes);
  for (const PortId port : PortSet::first(ports.size())) {
    of(port)->start(pool_node(layouts_[port].home_worker()));
    if (of(port)->any_device() == nullptr) lay_out(port);
  }
  pools.end_start();
}

unsigned DeviceSet::pool_node(unsigned worker) const {
  return rte_eal_has_hugepages() != 0 ? worker_nodes_[worker] : 0;
}

std::unique_ptr<PortBackend> DeviceSet::open(const DeviceSpec& spec) {
  auto backend = std::make_unique<PortBackend>(spec, context_);
  backend->probe();
  backend->start(pool_node(layout_of(*backend).home_worker()));
  return backend;
}

void DeviceSet::install(PortId port, std::unique_ptr<PortBackend> backend) {
  backends_[port] = std::move(backend);
  layouts_[port] = PortLayout::absent();
}

PortLayout DeviceSet::layout_of(const PortBackend& backend) const {
  const Device* device = backend.any_device();
  if (device == nullptr) return PortLayout::absent();
  const PortPlan& plan = device->plan();
  const DeviceRequest& request = backend.spec().request;
  // A bond's queues follow its settings and not its present members, since other members may appear later.
  const QueueNeeds needs = backend.is_bond() ? QueueNeeds{request.queues.value_or(1), 1, device->facts().node}
                                             : QueueNeeds{plan.rx_queues, plan.tx_queues, device->facts().node};
  PortLayout layout = assign_queues(needs, layouts_, worker_nodes_);
  layout.merges_queues = backend.is_bond() || plan.device_rx_queues > plan.rx_queues;
  if (plan.mtu < request.mtu) layout.max_mtu = plan.mtu;
  return layout;
}

const PortLayout& DeviceSet::lay_out(PortId port) {
  const PortBackend& backend = *of(port);
  slots_[port] = backend.is_bond()
                     ? DeviceIo::DeviceSlot{nullptr, &backend.bond(), backend.spec().request.queues.value_or(1)}
                     : DeviceIo::DeviceSlot{backend.any_device(), nullptr, 0};
  layouts_[port] = PortLayout::absent();
  return layouts_[port] = layout_of(backend);
}

std::unique_ptr<PacketIo> DeviceSet::make_io(unsigned worker) const {
  return std::make_unique<DeviceIo>(slots_, pools().of_node(pool_node(worker)));
}

}  // namespace mldsnoop
