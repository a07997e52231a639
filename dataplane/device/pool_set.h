// The packet pools: one for each NUMA node with workers, and further ones for devices that those were not sized for.
//
// None is freed before the end, since any port's transmit queue may hold any pool's buffers.
#pragma once

#include <deque>
#include <map>
#include <mutex>

#include "dataplane/device/device.h"

namespace mldsnoop {

class PoolSet {
 public:
  // A device's claim on buffers, which ends with it.
  struct Reservation {
    const PacketPool* pool;
    bool is_own;
    size_t in_transmit_queues;
  };

  struct Level {
    unsigned node;
    size_t size;
    size_t in_use;
  };

  // `first` are the devices that are there at the start, each with its node. Throws Failure.
  PoolSet(const std::vector<DeviceSpec>& ports, const std::vector<std::pair<const Device*, unsigned>>& first,
          const std::vector<unsigned>& worker_nodes);

  // Throws UsageError or Failure.
  std::shared_ptr<const Reservation> reserve(const Device& device, unsigned node);
  // From now on the nodes' pools have no share set aside for any new device.
  void end_start() { is_starting_ = false; }

  const PacketPool& of_node(unsigned node) const { return *node_pools_.at(node); }
  // Any thread's.
  std::vector<Level> levels() const;

 private:
  const PacketPool& add(const PacketPool::Shape& shape);

  unsigned workers_;
  unsigned buffer_size_;
  bool any_dma_ = false;
  bool is_starting_ = true;
  size_t transmit_budget_ = 0;  // every pool has this many for transmit queues to hold
  size_t transmit_reserved_ = 0;
  mutable std::mutex mutex_;
  std::deque<PacketPool> pools_;
  std::map<unsigned, const PacketPool*> node_pools_;
  std::multimap<size_t, const PacketPool*> idle_;  // by size
};

}  // namespace mldsnoop
