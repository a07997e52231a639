#include "dataplane/device/pool_set.h"

#include <fmt/core.h>
#include <rte_eal.h>
#include <rte_mempool.h>

#include "common/errors.h"
#include "dataplane/device/eal_arguments.h"

namespace mldsnoop {
namespace {

// Only drivers that do DMA keep mbufs in their transmit queues; the others copy the frame and free it.
size_t held_for_transmit(const Device& device) {
  return device.plan().does_dma ? device.plan().tx_buffers - kHandoverFrames : 0;
}

}  // namespace

PoolSet::PoolSet(const std::vector<DeviceSpec>& ports, const std::vector<std::pair<const Device*, unsigned>>& first,
                 const std::vector<unsigned>& worker_nodes)
    : workers_(worker_nodes.size()), buffer_size_(buffer_size(ports)) {
  std::map<unsigned, size_t> receiving;
  for (const unsigned node : worker_nodes) receiving[node] = 0;
  size_t cards_to_come = 0;
  for (const DeviceSpec& port : ports) {
    for (const DeviceSpec& device : port.devices()) cards_to_come += device.kind == DeviceSpec::Kind::pci ? 1 : 0;
  }
  for (const auto& [device, node] : first) {
    any_dma_ |= device->plan().does_dma;
    cards_to_come -= device->spec().kind == DeviceSpec::Kind::pci ? 1 : 0;
    transmit_budget_ += device->plan().tx_buffers;
    if (!device->needs_own_pool()) receiving[node] += device->plan().rx_buffers;
  }
  transmit_budget_ +=
      cards_to_come * workers_ * kTxDescriptors + (rte_eal_has_hugepages() != 0 ? spare_transmit_buffers(workers_) : 0);
  // The frames that wait for their ports or to be copied may all come from one pool.
  transmit_budget_ += size_t{workers_} * (kQueuedFrames + kFramesHeldForCopies);
  for (const auto& [node, count] : receiving)
    node_pools_[node] = &add({node, count + spare_buffers(workers_) + transmit_budget_, buffer_size_, any_dma_});
}

const PacketPool& PoolSet::add(const PacketPool::Shape& shape) {
  PacketPool pool("pool" + std::to_string(pools_.size()), shape);
  const std::lock_guard lock(mutex_);
  return pools_.emplace_back(std::move(pool));
}

std::shared_ptr<const PoolSet::Reservation> PoolSet::reserve(const Device& device, unsigned node) {
  const DeviceSpec& spec = device.spec();
  if (buffer_size({spec}) > buffer_size_)
    throw UsageError(spec.port_message(fmt::format(
        "an mtu of {} needs larger buffers than the appliance started with, and so a restart", spec.request.mtu)));
  const size_t transmitting = held_for_transmit(device);
  if (transmit_reserved_ + transmitting > transmit_budget_)
    throw Failure(
        spec.port_message("the packet pools have no room for another card's transmit queues; save the port in the "
                          "configuration and restart"));
  const size_t receiving = device.plan().rx_buffers;
  const PacketPool* pool = node_pools_.at(node);
  const bool is_own = device.needs_own_pool() || (!is_starting_ && receiving != 0);
  if (is_own) {
    const bool is_cached = !device.needs_own_pool();
    const size_t size = receiving + transmit_budget_ + (is_cached ? spare_buffers(workers_) : 0);
    const auto idle = std::find_if(idle_.lower_bound(size), idle_.end(), [&](const auto& each) {
      return each.second->node() == node && (each.second->get()->cache_size != 0) == is_cached;
    });
    pool = idle != idle_.end() ? idle_.extract(idle).mapped() : &add({node, size, buffer_size_, any_dma_, is_cached});
  }
  transmit_reserved_ += transmitting;
  return {new Reservation{pool, is_own, transmitting}, [this](const Reservation* reservation) {
            transmit_reserved_ -= reservation->in_transmit_queues;
            if (reservation->is_own) idle_.emplace(reservation->pool->size(), reservation->pool);
            delete reservation;
          }};
}

std::vector<PoolSet::Level> PoolSet::levels() const {
  const std::lock_guard lock(mutex_);
  std::vector<Level> levels;
  levels.reserve(pools_.size());
  for (const PacketPool& pool : pools_) levels.push_back({pool.node(), pool.size(), pool.in_use()});
  return levels;
}

}  // namespace mldsnoop
