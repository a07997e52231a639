// Decides a port's queues, RSS, MTU and buffer needs from what its driver advertises, with the known quirks of each
// driver. It is a pure function, which Device calls after probing.
#pragma once

#include <cstdint>

#include "dataplane/device/device_spec.h"

namespace mldsnoop {

struct DriverCapabilities {
  std::string driver;
  bool is_pci = false;
  unsigned max_rx_queues = 1;
  unsigned max_tx_queues = 1;
  uint64_t rss_types = 0;
  unsigned max_mtu = UINT16_MAX;
  uint32_t link_speeds = 0;  // RTE_ETH_LINK_SPEED_ bits
};

struct PortPlan {
  unsigned rx_queues = 1;
  unsigned device_rx_queues = 1;  // more than rx_queues if each of those reads several, as for vhost
  unsigned tx_queues = 1;
  uint64_t rss_types = 0;
  unsigned mtu = 0;  // the request's, unless the driver cannot carry that
  bool sets_mtu = false;
  bool sets_mtu_apart = false;  // the driver heeds only rte_eth_dev_set_mtu
  unsigned rx_descriptors = kRxDescriptors;
  unsigned tx_descriptors = kTxDescriptors;
  size_t rx_buffers = 0;  // the most that its queues hold at once
  size_t tx_buffers = 0;
  bool does_dma = false;
  bool pads = false;       // the driver needs short frames padded to Ethernet's minimum
  bool may_chain = false;  // a long frame may arrive in several buffers, though one would hold it
  bool is_virtual_function = false;
  bool has_real_speed = false;  // other devices make their link's speed up
};

// Throws UsageError if the driver cannot do what the port's settings demand.
PortPlan plan_port(const DriverCapabilities& capabilities, const DeviceSpec& spec, unsigned workers);

}  // namespace mldsnoop
