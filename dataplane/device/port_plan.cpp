#include "dataplane/device/port_plan.h"

#include <fmt/core.h>
#include <rte_ethdev.h>

#include <algorithm>

#include "common/errors.h"
#include "common/policy.h"

namespace mldsnoop {
namespace {

bool is_one_of(const std::string& driver, std::initializer_list<std::string_view> names) {
  return std::find(names.begin(), names.end(), driver) != names.end();
}

// RSS hashes on source and destination address, which keeps each stream and each host's MLDv2 Reports in one queue.
// Drivers with no RSS type for plain IPv6 (i40e, ena) need UDP and TCP named too, or leave those on queue 0.
uint64_t rss_types_for(const DriverCapabilities& capabilities) {
  const bool hashes_any_protocol = (capabilities.rss_types & RTE_ETH_RSS_IPV6) != 0;
  return capabilities.rss_types & (RTE_ETH_RSS_IP | (hashes_any_protocol ? 0 : RTE_ETH_RSS_UDP | RTE_ETH_RSS_TCP));
}

unsigned rx_queues_for(const DriverCapabilities& capabilities, const DeviceSpec& spec, unsigned workers) {
  const std::optional<unsigned>& asked = spec.request.queues;
  if (asked > capabilities.max_rx_queues)
    throw UsageError(
        spec.port_message(fmt::format("queues is {} but the device has only {}", *asked, capabilities.max_rx_queues)));
  // These drivers create as many queues as their arguments ask for, and every queue must be read.
  if (is_one_of(capabilities.driver, {"net_af_packet", "net_af_xdp", "net_pcap"}))
    return std::max(capabilities.max_rx_queues, 1U);
  // An emulated vmxnet3 passes no traffic with two receive queues.
  const bool spreads = capabilities.is_pci && rss_types_for(capabilities) != 0 && capabilities.driver != "net_vmxnet3";
  return std::max(asked.value_or(spreads ? std::min(workers, capabilities.max_rx_queues) : 1), 1U);
}

unsigned tx_queues_for(const DriverCapabilities& capabilities, unsigned rx_queues, unsigned workers) {
  const bool are_paired = is_one_of(capabilities.driver, {"net_tap", "net_memif", "net_ring"}) ||
                          capabilities.driver.starts_with("net_virtio");
  if (are_paired) return rx_queues;
  // The em driver advertises two transmit queues on every model, but the 82540EM serves only one.
  if (capabilities.driver == "net_e1000_em") return 1;
  return capabilities.max_tx_queues >= workers ? workers : 1;
}

}  // namespace

PortPlan plan_port(const DriverCapabilities& capabilities, const DeviceSpec& spec, unsigned workers) {
  PortPlan plan;
  plan.rx_queues = rx_queues_for(capabilities, spec, workers);
  plan.tx_queues = tx_queues_for(capabilities, plan.rx_queues, workers);
  plan.device_rx_queues = plan.rx_queues;
  // A guest may send on any of its queues, but is only certain to receive on its first.
  if (capabilities.driver == "net_vhost") {
    plan.device_rx_queues = capabilities.max_rx_queues;
    plan.tx_queues = 1;
  }
  plan.rss_types = plan.rx_queues > 1 ? rss_types_for(capabilities) : 0;
  plan.does_dma = capabilities.is_pci || capabilities.driver.starts_with("net_virtio");
  // i40e, ice and iavf need frames of at least 17 bytes and bnxt of 52, and their fast paths do not check.
  plan.pads = capabilities.is_pci;
  plan.is_virtual_function =
      is_one_of(capabilities.driver, {"net_ixgbe_vf", "net_e1000_igb_vf", "net_iavf", "net_ena"});
  plan.has_real_speed = capabilities.is_pci && !capabilities.driver.starts_with("net_virtio") &&
                        !is_one_of(capabilities.driver, {"net_vmxnet3", "net_ena", "net_gve"});
  // Keeping to the link's rate leaves a card's ring nearly empty. If the link is slower than it says, as under pause
  // frames, the ring fills after all, and 1,024 frames would be 12 ms at 1 Gbit/s.
  constexpr unsigned kGigabitTxDescriptors = 128;
  if (plan.has_real_speed && capabilities.link_speeds != 0 && capabilities.link_speeds < RTE_ETH_LINK_SPEED_2_5G)
    plan.tx_descriptors = kGigabitTxDescriptors;

  plan.mtu = spec.request.mtu;
  const bool is_too_long = plan.mtu > std::max(capabilities.max_mtu, kStandardMtu);
  if (is_too_long && plan.does_dma)
    throw UsageError(
        spec.port_message(fmt::format("mtu is {} but the device carries at most {}", plan.mtu, capabilities.max_mtu)));
  // Only tap is held to its advertised MTU. Other virtual drivers carry more than they advertise, and a Linux
  // interface's MTU is for the administrator to set.
  if (is_too_long && capabilities.driver == "net_tap") plan.mtu = kStandardMtu;
  plan.sets_mtu = plan.mtu > kStandardMtu && !is_too_long && spec.interface.empty();
  plan.sets_mtu_apart = plan.sets_mtu && is_one_of(capabilities.driver, {"net_tap", "net_ena"});
  // Cards round their buffer size down (e1000 to 8,192 bytes), so a jumbo frame may arrive as a chain.
  plan.may_chain = plan.does_dma && plan.mtu > kStandardMtu;

  const unsigned rings_per_queue = capabilities.driver == "net_vmxnet3" ? 2 : 1;
  plan.rx_descriptors = kRxDescriptors / rings_per_queue;
  plan.rx_buffers = looped_frames(spec);
  plan.tx_buffers = kHandoverFrames;
  if (copies_frames(spec)) return plan;
  plan.rx_buffers += size_t{plan.rx_queues} * kRxDescriptors;
  plan.tx_buffers += size_t{plan.tx_queues} * kTxDescriptors;
  return plan;
}

}  // namespace mldsnoop
