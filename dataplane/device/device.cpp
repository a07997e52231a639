#include "dataplane/device/device.h"

#include <fmt/core.h>
#include <rte_dev.h>
#include <rte_ethdev.h>
#include <sys/socket.h>

#include <filesystem>

#include "common/errors.h"
#include "common/policy.h"

namespace mldsnoop {
namespace {

using Kind = DeviceSpec::Kind;

rte_eth_dev_info info_of(uint16_t port) {
  rte_eth_dev_info info{};
  rte_eth_dev_info_get(port, &info);
  return info;
}

// By name, because a device that fails to probe leaves its number to the next.
std::optional<uint16_t> find_port(const std::string& name) {
  uint16_t port = 0;
  if (rte_eth_dev_get_port_by_name(name.c_str(), &port) == 0) return port;
  RTE_ETH_FOREACH_DEV(port) {
    if (name == rte_dev_name(info_of(port).device)) return port;
  }
  return std::nullopt;
}

std::string probe_advice(const DeviceSpec& spec) {
  switch (spec.kind) {
    case Kind::pci: return "bind it to a DPDK driver (dpdk-devbind.py -b vfio-pci " + spec.name + ") and run as root";
    case Kind::af_xdp:
      return "AF_XDP needs root with CAP_SYS_ADMIN (for the service, see mldsnoopd(8)), and an interface with XDP "
             "support and no other XDP program";
    case Kind::af_packet: return "check its arguments, and that the package librte-net-af-packet23 is installed";
    default: return "check its arguments, and that its driver's librte-net package is installed";
  }
}

// These drivers have as many receive queues as their arguments ask for, and every one must be read.
bool has_fixed_queues(const std::string& driver) {
  return driver == "net_af_packet" || driver == "net_af_xdp" || driver == "net_pcap";
}

bool has_paired_queues(const std::string& driver) {
  return driver == "net_tap" || driver == "net_vhost" || driver == "net_memif" || driver == "net_ring" ||
         driver.starts_with("net_virtio");
}

}  // namespace

void check_device_is_there(const DeviceSpec& spec) {
  std::error_code ignored;
  if (spec.kind == Kind::pci && !std::filesystem::exists("/sys/bus/pci/devices/" + spec.name, ignored)) {
    throw Failure(spec.says("there is no PCI device " + spec.name + "; dpdk-devbind.py --status lists them"));
  }
  if (spec.interface.empty()) return;
  if (!query_interface(spec.interface)) {
    throw Failure(spec.says("there is no interface " + spec.interface + "; ip link lists them"));
  }
  if (!Descriptor(socket(AF_PACKET, SOCK_RAW, 0))) {
    throw Failure(spec.says("no permission to open " + spec.interface + "; run as root, or with CAP_NET_RAW"));
  }
}

Device::Device(DeviceSpec spec, Eal& eal, unsigned workers) : spec_(std::move(spec)), eal_(eal) {
  probe();
  learn_facts(workers);
}

void Device::probe() {
  eal_.take_error();
  if (!find_port(spec_.name) && spec_.kind != Kind::from_eal)
    rte_dev_probe((spec_.name + "," + spec_.arguments).c_str());
  const auto port = find_port(spec_.name);
  if (!port) {
    throw Failure(spec_.says("cannot open " + spec_.request.device + "; " + probe_advice(spec_) + eal_.take_error()));
  }
  dpdk_port_ = *port;
  open_ = true;
}

void Device::learn_facts(unsigned workers) {
  const rte_eth_dev_info info = info_of(dpdk_port_);
  facts_.driver = info.driver_name;
  facts_.does_dma = spec_.kind == Kind::pci || facts_.driver.starts_with("net_virtio");
  rte_ether_addr mac{};
  rte_eth_macaddr_get(dpdk_port_, &mac);
  facts_.mac = load<MacAddress>(mac.addr_bytes);
  if (const int node = rte_eth_dev_socket_id(dpdk_port_); node >= 0) facts_.node = node;

  // Spreading by source address alone keeps one host's messages in one queue, and so in order. Drivers that accept
  // the modifier do not all advertise it, but only those that do are trusted with several queues unasked.
  const uint64_t by_address = info.flow_type_rss_offloads & RTE_ETH_RSS_IP;
  const uint64_t source_only = info.flow_type_rss_offloads & RTE_ETH_RSS_L3_SRC_ONLY;
  const unsigned wanted = spec_.request.queues.value_or(by_address != 0 && source_only != 0 ? workers : 1);
  if (wanted > info.max_rx_queues && spec_.request.queues) {
    throw UsageError(spec_.says(fmt::format("queues is {} but the device has only {}", wanted, info.max_rx_queues)));
  }
  facts_.rx_queues =
      has_fixed_queues(facts_.driver) ? info.max_rx_queues : std::min<unsigned>(wanted, info.max_rx_queues);
  facts_.rx_queues = std::max(facts_.rx_queues, 1U);
  facts_.tx_queues = has_paired_queues(facts_.driver) ? facts_.rx_queues : info.max_tx_queues >= workers ? workers : 1;
  if (facts_.rx_queues > 1 && by_address != 0) facts_.rss = by_address | source_only;
}

void Device::check(int result, const char* step) const {
  if (result == 0) return;
  throw Failure(spec_.says(fmt::format("cannot {} of {}: {}; {}{}", step, spec_.request.device,
                                       error_text(std::abs(result)), probe_advice(spec_), eal_.take_error())));
}

void Device::configure() {
  rte_eth_conf config{};
  // A Linux interface's MTU is the administrator's.
  if (spec_.request.mtu > kStandardMtu && spec_.interface.empty()) config.rxmode.mtu = spec_.request.mtu;
  if (facts_.rss != 0) {
    config.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
    config.rx_adv_conf.rss_conf.rss_hf = facts_.rss;
  }
  if (!facts_.does_dma && config.rxmode.mtu > info_of(dpdk_port_).max_rx_pktlen) config.rxmode.mtu = 0;
  check(rte_eth_dev_configure(dpdk_port_, facts_.rx_queues, facts_.tx_queues, &config), "set the queues and MTU");

  uint16_t rx_size = kRxDescriptors;
  uint16_t tx_size = kTxDescriptors;
  check(rte_eth_dev_adjust_nb_rx_tx_desc(dpdk_port_, &rx_size, &tx_size), "size the queues");
  const unsigned node = rte_eth_dev_socket_id(dpdk_port_);
  for (unsigned queue = 0; queue < facts_.rx_queues; ++queue) {
    check(rte_eth_rx_queue_setup(dpdk_port_, queue, rx_size, node, nullptr, pool_->get()), "set up a receive queue");
  }
  for (unsigned queue = 0; queue < facts_.tx_queues; ++queue) {
    check(rte_eth_tx_queue_setup(dpdk_port_, queue, tx_size, node, nullptr), "set up a transmit queue");
  }
}

void Device::adopt_interface() {
  const int index = query_interface(spec_.interface).value_or(InterfaceState{}).index;
  promiscuous_ = hold_promiscuous(index);
  check(promiscuous_ ? 0 : errno, "turn on promiscuous mode");
  packet_sockets_ = packet_sockets_on(index);
  for (const int fd : packet_sockets_) check(ignore_outgoing_frames(fd) ? 0 : errno, "filter the host's own frames");
}

void Device::start(const PacketPool& pool) {
  pool_ = &pool;
  configure();
  check(rte_eth_dev_start(dpdk_port_), "start the queues");
  if (!spec_.interface.empty()) {
    adopt_interface();
    return;
  }
  const int promiscuous = rte_eth_promiscuous_enable(dpdk_port_);
  check(promiscuous == -ENOTSUP ? 0 : promiscuous, "turn on promiscuous mode");
  // Promiscuous mode includes multicast on most devices, and the others support this.
  rte_eth_allmulticast_enable(dpdk_port_);
}

void Device::close() {
  if (!std::exchange(open_, false)) return;
  packet_sockets_.clear();
  promiscuous_ = {};
  rte_device* device = info_of(dpdk_port_).device;
  rte_eth_dev_stop(dpdk_port_);
  rte_eth_dev_close(dpdk_port_);
  if (can_reopen()) rte_dev_remove(device);
  if (needs_own_pool() && pool_ != nullptr) pool_->reclaim_empty_buffers();
}

void Device::reopen() {
  try {
    probe();
    start(*pool_);
  } catch (const Failure&) {
    close();
    throw;
  }
}

std::vector<std::string> Device::warnings() const {
  std::vector<std::string> found;
  if (!spec_.interface.empty()) found = interface_warnings(spec_.interface, spec_.request.mtu, uses_xdp());
  if (facts_.rx_queues > 1 && (facts_.rss & RTE_ETH_RSS_L3_SRC_ONLY) == 0) {
    found.emplace_back(
        "the device cannot spread frames over its queues by source address alone, so an MLDv1 host's "
        "Done may overtake its Report; one queue rules that out");
  }
  return found;
}

bool Device::driver_reports_link() const {
  rte_eth_link link{};
  // A driver that cannot tell counts as up.
  return rte_eth_link_get_nowait(dpdk_port_, &link) != 0 || link.link_status == RTE_ETH_LINK_UP;
}

void Device::collect_losses() {
  if (!open_) return;
  for (const int fd : packet_sockets_) missed_ += take_ring_drops(fd);
  rte_eth_stats stats{};
  if (!packet_sockets_.empty() || rte_eth_stats_get(dpdk_port_, &stats) != 0) return;
  // The device's own counts start again when it is reopened.
  missed_ = std::max<uint64_t>(missed_, stats.imissed);
  no_buffer_ = std::max<uint64_t>(no_buffer_, stats.rx_nombuf);
}

}  // namespace mldsnoop
