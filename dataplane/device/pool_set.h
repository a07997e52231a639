// The appliance's mbuf pools: one for each NUMA node with workers, and extra ones for devices that those were not sized
// for. ManagedDevice reserves buffers here, at the start or on the supervisor's thread.
//
// No pool is freed before the program ends, since any port's transmit queue may hold mbufs of any pool.
#pragma once

#include <deque>
#include <map>
#include <mutex>

#include "dataplane/device/device.h"

namespace mldsnoop {

class PoolSet {
 public:
  // The buffers set aside for one device. They become available again when the last pointer to this is dropped.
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
  // Ends start-up. The nodes' pools were not sized for later devices, so one that holds receive buffers gets its own.
  void end_start() { is_starting_ = false; }

  const PacketPool& of_node(unsigned node) const { return *node_pools_.at(node); }
  // The size and use of every pool. Any thread may call it.
  std::vector<Level> levels() const;

 private:
  const PacketPool& add(const PacketPool::Shape& shape);

  unsigned workers_;
  unsigned buffer_size_;
  bool any_dma_ = false;
  bool is_starting_ = true;
  size_t transmit_budget_ = 0;  // mbufs that every pool has spare for transmit queues to hold
  size_t transmit_reserved_ = 0;
  mutable std::mutex mutex_;
  std::deque<PacketPool> pools_;
  std::map<unsigned, const PacketPool*> node_pools_;
  std::multimap<size_t, const PacketPool*> idle_;  // by size
};

}  // namespace mldsnoop
