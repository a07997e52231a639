#include "dataplane/device/device.h"

#include <fmt/core.h>
#include <rte_dev.h>
#include <rte_devargs.h>
#include <rte_ethdev.h>
#include <sys/socket.h>

#include <thread>

#include "common/errors.h"
#include "common/policy.h"
#include "dataplane/device/driver_sockets.h"
#include "dataplane/device/fanout.h"
#include "dataplane/device/pci_card.h"
#include "dataplane/device/vhost_relay.h"

namespace mldsnoop {
namespace {

using Kind = DeviceSpec::Kind;

rte_eth_dev_info info_of(uint16_t port) {
  rte_eth_dev_info info{};
  return rte_eth_dev_info_get(port, &info) == 0 ? info : rte_eth_dev_info{};
}

// Ports are found by name, because DPDK gives the port number of a failed probe to the next device.
std::optional<uint16_t> find_port(const std::string& name) {
  uint16_t port = 0;
  if (rte_eth_dev_get_port_by_name(name.c_str(), &port) == 0) return port;
  RTE_ETH_FOREACH_DEV(port) {
    if (const rte_device* device = info_of(port).device; device != nullptr && name == rte_dev_name(device)) return port;
  }
  return std::nullopt;
}

bool has_virtual_driver(const std::string& name) {
  rte_devargs parsed{};
  if (rte_devargs_parse(&parsed, name.c_str()) != 0) return false;
  free(parsed.data);  // NOLINT(cppcoreguidelines-no-malloc): rte_devargs_reset is experimental in 22.11
  return true;
}

constexpr const char* kXdpAdvice =
    "AF_XDP needs root with CAP_SYS_ADMIN (for the service, see mldsnoopd(8)), and an interface with XDP support and "
    "no "
    "other XDP program";

std::string probe_advice(const DeviceSpec& spec, const std::string& error) {
  if (spec.kind == Kind::pci) return PciCard(spec.name).probe_advice();
  if (!has_virtual_driver(spec.name)) return "DPDK has no such driver; check that its librte-net package is installed";
  if (error.find("mmap failed on AF_PACKET") != std::string::npos)
    return "its rings cannot be locked in memory; run as root or with CAP_IPC_LOCK, or raise ulimit -l";
  return spec.kind == Kind::af_xdp ? kXdpAdvice : "its driver is installed but refuses it, so check its arguments";
}

bool is_xdp_socket(int fd) {
  int domain = 0;
  socklen_t size = sizeof domain;
  return getsockopt(fd, SOL_SOCKET, SO_DOMAIN, &domain, &size) == 0 && domain == AF_XDP;
}

// The largest MTU that rte_eth_dev_configure accepts for the device.
unsigned max_mtu_of(const rte_eth_dev_info& info) {
  const bool states_overhead = info.max_mtu != UINT16_MAX && info.max_rx_pktlen > info.max_mtu;
  return states_overhead ? info.max_mtu
                         : std::min<unsigned>(info.max_mtu, info.max_rx_pktlen - RTE_ETHER_HDR_LEN - RTE_ETHER_CRC_LEN);
}

// These two callbacks run on DPDK's threads, so they only set atomic flags.
int note_event(uint16_t /*port*/, rte_eth_event_type event, void* owner, void* /*result*/) {
  Device& device = *static_cast<Device*>(owner);
  if (event == RTE_ETH_EVENT_INTR_RESET) device.request_reset();
  if (event == RTE_ETH_EVENT_INTR_RMV) device.request_release();
  if (event == RTE_ETH_EVENT_INTR_LSC) device.note_link_change();
  return 0;
}

void note_removal(const char* /*name*/, rte_dev_event_type event, void* device) {
  if (event == RTE_DEV_EVENT_REMOVE) static_cast<Device*>(device)->request_release();
}

}  // namespace

void check_device_is_there(const DeviceSpec& spec) {
  if (const auto why_unusable = spec.kind == Kind::pci ? PciCard(spec.name).why_unusable() : std::nullopt)
    throw Failure(spec.port_message(*why_unusable));
  if (spec.interface.empty()) return;
  if (!query_interface(spec.interface)) {
    throw Failure(spec.port_message("there is no interface " + spec.interface + "; ip link lists them"));
  }
  if (!Descriptor(socket(AF_PACKET, SOCK_RAW, 0))) {
    throw Failure(spec.port_message("no permission to open " + spec.interface + "; run as root, or with CAP_NET_RAW"));
  }
}

Device::Device(DeviceSpec spec, Eal& eal, unsigned workers) : spec_(std::move(spec)), eal_(eal) {
  if (spec_.kind == Kind::pci && rte_eal_has_hugepages() == 0)
    throw Failure(spec_.port_message(
        "a PCI device needs huge pages, and the appliance started without; reserve some and restart it"));
  probe();
  try {
    learn_facts(workers);
  } catch (...) {
    close();
    throw;
  }
}

Device::~Device() { close(); }

void Device::listen_to_events(bool on) {
  // DPDK refuses to unregister a callback while it is running, so retry.
  const auto insist = [](auto unregister) {
    while (unregister() == -EAGAIN) std::this_thread::yield();
  };
  for (const auto event : {RTE_ETH_EVENT_INTR_RESET, RTE_ETH_EVENT_INTR_RMV, RTE_ETH_EVENT_INTR_LSC}) {
    if (on) rte_eth_dev_callback_register(dpdk_port_, event, note_event, this);
    if (!on) insist([&] { return rte_eth_dev_callback_unregister(dpdk_port_, event, note_event, this); });
  }
  if (spec_.kind != Kind::pci) return;
  if (on) rte_dev_event_callback_register(spec_.name.c_str(), note_removal, this);
  if (!on) insist([&] { return rte_dev_event_callback_unregister(spec_.name.c_str(), note_removal, this); });
}

void Device::probe() {
  eal_.take_error();
  // In zero-copy mode the kernel discards buffers that span pages, as ours do without huge pages.
  const bool must_copy =
      spec_.name.starts_with("net_af_xdp") && rte_eal_has_hugepages() == 0 && !spec_.argument("force_copy");
  if (!find_port(spec_.name) && rte_eth_dev_count_total() == RTE_MAX_ETHPORTS)
    throw Failure(spec_.port_message(fmt::format("too many devices; DPDK's limit is {}", RTE_MAX_ETHPORTS)));
  if (spec_.kind == Kind::vhost) relay_ = std::make_unique<VhostRelay>(spec_);
  if (!find_port(spec_.name)) {
    OwnFanoutGroup fanout;
    const std::string& arguments = relay_ ? relay_->driver_arguments() : spec_.arguments;
    rte_dev_probe((spec_.name + "," + arguments + (must_copy ? ",force_copy=1" : "")).c_str());
  }
  const auto port = find_port(spec_.name);
  if (!port) {
    const std::string error = eal_.take_error();
    throw Failure(
        spec_.port_message("cannot open " + spec_.request.device + "; " + probe_advice(spec_, error) + error));
  }
  dpdk_port_ = *port;
  open_ = true;
  listen_to_events(true);
}

void Device::learn_facts(unsigned workers) {
  const rte_eth_dev_info info = info_of(dpdk_port_);
  facts_.driver = info.driver_name;
  rte_ether_addr mac{};
  rte_eth_macaddr_get(dpdk_port_, &mac);
  facts_.mac = load<MacAddress>(mac.addr_bytes);
  if (const int node = rte_eth_dev_socket_id(dpdk_port_); node >= 0) facts_.node = node;
  plan_ = plan_port({facts_.driver, spec_.kind == Kind::pci, info.max_rx_queues, info.max_tx_queues,
                     info.flow_type_rss_offloads, max_mtu_of(info), info.speed_capa},
                    spec_, workers);
}

void Device::check(int result, const char* step) const {
  if (result == 0) return;
  throw Failure(spec_.port_message(fmt::format("cannot {} of {}: {}{}{}", step, spec_.request.device,
                                               error_text(std::abs(result)),
                                               uses_xdp() ? std::string("; ") + kXdpAdvice : "", eal_.take_error())));
}

void Device::configure() {
  rte_eth_conf config{};
  if (plan_.sets_mtu) config.rxmode.mtu = plan_.mtu;
  // mlx5 announces its removal only if it is asked to.
  const uint32_t* flags = info_of(dpdk_port_).dev_flags;
  config.intr_conf.rmv = spec_.kind == Kind::pci && flags != nullptr && (*flags & RTE_ETH_DEV_INTR_RMV) != 0 ? 1 : 0;
  if (plan_.rss_types != 0) {
    config.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
    config.rx_adv_conf.rss_conf.rss_hf = plan_.rss_types;
  }
  check(rte_eth_dev_configure(dpdk_port_, plan_.device_rx_queues, plan_.tx_queues, &config), "set the queues and MTU");
  if (plan_.sets_mtu_apart) check(rte_eth_dev_set_mtu(dpdk_port_, plan_.mtu), "set the MTU");

  uint16_t rx_size = plan_.rx_descriptors;
  uint16_t tx_size = plan_.tx_descriptors;
  check(rte_eth_dev_adjust_nb_rx_tx_desc(dpdk_port_, &rx_size, &tx_size), "size the queues");
  const unsigned node = rte_eth_dev_socket_id(dpdk_port_);
  for (unsigned queue = 0; queue < plan_.device_rx_queues; ++queue) {
    check(rte_eth_rx_queue_setup(dpdk_port_, queue, rx_size, node, nullptr, pool_->get()), "set up a receive queue");
  }
  for (unsigned queue = 0; queue < plan_.tx_queues; ++queue) {
    check(rte_eth_tx_queue_setup(dpdk_port_, queue, tx_size, node, nullptr), "set up a transmit queue");
  }
}

void Device::prepare_to_send(int interface_index) {
  if (uses_xdp()) {
    xdp_sockets_.clear();
    std::copy_if(xdp_descriptors_.begin(), xdp_descriptors_.end(), std::back_inserter(xdp_sockets_), is_xdp_socket);
    std::for_each(xdp_sockets_.begin(), xdp_sockets_.end(), widen_send_buffer);
    return;
  }
  const bool bypasses_qdisc = std::strtol(spec_.argument("qdisc_bypass").value_or("1").c_str(), nullptr, 10) != 0;
  try {
    while (senders_.size() < plan_.tx_queues)
      senders_.push_back(std::make_unique<PacketSender>(interface_index, bypasses_qdisc));
  } catch (const Failure& failure) {
    throw Failure(spec_.port_message(failure.what()));
  }
}

unsigned Device::transmit(unsigned queue, rte_mbuf** frames, unsigned count) const {
  if (!senders_.empty()) return senders_[queue]->send(frames, count);
  if (queue < xdp_sockets_.size() && !has_room_to_send(xdp_sockets_[queue])) return 0;
  return rte_eth_tx_burst(dpdk_port_, queue, frames, count);
}

void Device::adopt_interface() {
  const int index = query_interface(spec_.interface).value_or(InterfaceState{}).index;
  promiscuous_ = hold_promiscuous(index);
  check(promiscuous_ ? 0 : errno, "turn on promiscuous mode");
  senders_.clear();
  packet_sockets_ = packet_sockets_on(index);
  prepare_to_send(index);
  for (const int fd : packet_sockets_) {
    check(ignore_outgoing_frames(fd) ? 0 : errno, "filter the host's own frames");
    touch_rings(fd);
  }
  // Drain the queues: an AF_PACKET socket receives from every interface until it is bound, so its first frames may
  // belong to other ports.
  constexpr unsigned kMostBursts = 1024;
  std::array<rte_mbuf*, kBurst> frames;
  for (unsigned queue = 0; queue < plan_.rx_queues && !uses_xdp(); ++queue) {
    for (unsigned bursts = 0, count = kBurst; count != 0 && bursts < kMostBursts; ++bursts)
      rte_pktmbuf_free_bulk(frames.data(), count = rte_eth_rx_burst(dpdk_port_, queue, frames.data(), kBurst));
  }
}

void Device::start(const PacketPool& pool) {
  pool_ = &pool;
  const std::set<int> before = uses_xdp() ? xdp_descriptors() : std::set<int>();
  configure();
  for (const int fd : uses_xdp() ? xdp_descriptors() : std::set<int>()) {
    if (!before.contains(fd)) xdp_descriptors_.push_back(fd);
  }
  check(rte_eth_dev_start(dpdk_port_), "start the queues");
  if (!spec_.interface.empty()) {
    adopt_interface();
    return;
  }
  const int promiscuous = rte_eth_promiscuous_enable(dpdk_port_);
  refuses_promiscuous_ = promiscuous != 0 && spec_.kind == Kind::pci;
  if (promiscuous != -ENOTSUP && !plan_.is_virtual_function) check(promiscuous, "turn on promiscuous mode");
  // Promiscuous mode includes multicast on most devices; the others need all-multicast mode as well.
  rte_eth_allmulticast_enable(dpdk_port_);
}

void Device::close() {
  if (!std::exchange(open_, false)) return;
  packet_sockets_.clear();
  senders_.clear();
  xdp_sockets_.clear();
  promiscuous_ = {};
  rte_device* device = info_of(dpdk_port_).device;
  listen_to_events(false);
  rte_eth_dev_stop(dpdk_port_);
  rte_eth_dev_close(dpdk_port_);
  if (device != nullptr) rte_dev_remove(device);
  relay_.reset();
  close_xdp_leftovers();
  if (needs_own_pool() && pool_ != nullptr) pool_->reclaim_empty_buffers();
}

// libxdp 1.3 leaves its socket open, which keeps the interface's queue from ever being bound again.
void Device::close_xdp_leftovers() {
  if (xdp_descriptors_.empty()) return;
  const std::set<int> still_open = xdp_descriptors();
  for (const int fd : std::exchange(xdp_descriptors_, {})) {
    if (still_open.contains(fd)) ::close(fd);
  }
  // The kernel frees the queue a moment later.
  std::this_thread::sleep_for(std::chrono::milliseconds(100));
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

void Device::reset() {
  wants_reset_ = false;
  try {
    // A driver with no reset of its own is stopped and set up again.
    if (const int result = rte_eth_dev_reset(dpdk_port_); result != -ENOTSUP) check(result, "reset the card");
    rte_eth_dev_stop(dpdk_port_);
    start(*pool_);
  } catch (const Failure&) {
    wants_reset_ = true;
    throw;
  }
}

std::vector<std::string> Device::shortcomings() const {
  std::vector<std::string> found;
  if (plan_.mtu < spec_.request.mtu) {
    found.push_back(fmt::format(
        "the port's mtu is {} but DPDK's tap driver carries only {}, so longer frames are dropped; use a veth pair",
        spec_.request.mtu, plan_.mtu));
  }
  if (refuses_promiscuous_) {
    found.emplace_back(
        "the card refuses promiscuous mode, so it gets no unicast for other stations; on its host, run: "
        "ip link set PF vf N trust on spoofchk off");
  }
  return found;
}

std::vector<std::string> Device::warnings() const {
  if (!spec_.interface.empty()) return interface_warnings(spec_.interface, spec_.request.mtu, uses_xdp());
  std::vector<std::string> found = shortcomings();
  if (plan_.is_virtual_function && !refuses_promiscuous_) {
    found.emplace_back(
        "a virtual function may be granted promiscuous mode and still not get it; on its host, check: "
        "ip link set PF vf N trust on spoofchk off");
  }
  return found;
}

bool Device::driver_reports_link() const {
  rte_eth_link link{};
  // If the driver cannot report its link, the link counts as up.
  return rte_eth_link_get_nowait(dpdk_port_, &link) != 0 || link.link_status == RTE_ETH_LINK_UP;
}

uint64_t Device::link_speed() const {
  rte_eth_link link{};
  const bool is_known = plan_.has_real_speed && rte_eth_link_get_nowait(dpdk_port_, &link) == 0 &&
                        link.link_speed != RTE_ETH_SPEED_NUM_NONE && link.link_speed != RTE_ETH_SPEED_NUM_UNKNOWN;
  return is_known ? uint64_t{link.link_speed} * 1'000'000 : kUnlimitedRate;
}

std::string Device::guest_problem() const { return relay_ ? relay_->problem() : ""; }

void Device::collect_stats(Stats& totals) {
  if (!open_ || wants_reset_) return;
  for (const int fd : packet_sockets_) totals.missed += take_ring_drops(fd);
  for (const auto& sender : senders_) totals.tx_errors += sender->take_errors();
  rte_eth_stats stats{};
  if (!packet_sockets_.empty() || rte_eth_stats_get(dpdk_port_, &stats) != 0) return;
  const Stats readings{stats.imissed, stats.rx_nombuf, stats.ierrors, stats.oerrors, stats.opackets};
  // The driver's counters may restart from zero when the device is reopened or reset.
  for (const auto which : {&Stats::missed, &Stats::no_buffer, &Stats::rx_errors, &Stats::tx_errors, &Stats::sent})
    totals.*which += readings.*which - (readings.*which >= last_readings_.*which ? last_readings_.*which : 0);
  last_readings_ = readings;
}

}  // namespace mldsnoop
