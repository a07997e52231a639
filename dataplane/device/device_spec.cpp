#include "dataplane/device/device_spec.h"

#include <fmt/core.h>
#include <net/if.h>
#include <pcap/pcap.h>
#include <rte_pci.h>
#include <sys/un.h>

#include <algorithm>
#include <array>
#include <memory>

#include "common/errors.h"
#include "common/text.h"

namespace mldsnoop {
namespace {

using Kind = DeviceSpec::Kind;

// AF_PACKET truncates a frame to its ring slot. Slots have room beyond the MTU, so that a truncated frame is still
// recognised as oversize.
constexpr unsigned kSlotOverhead = 128;
constexpr unsigned kPage = 4096;
// The memory for all AF_PACKET receive rings together. The driver maps as much again for transmit.
constexpr size_t kRingBudget = size_t{48} << 20;

unsigned slot_size(unsigned mtu) {
  return mtu + kSlotOverhead <= kPage / 2 ? kPage / 2 : (mtu + kSlotOverhead + kPage - 1) / kPage * kPage;
}

std::vector<std::string> values_of(std::string_view arguments, std::string_view key) {
  std::vector<std::string> values;
  while (!arguments.empty()) {
    const std::string_view pair = arguments.substr(0, arguments.find(','));
    if (pair.starts_with(key) && pair.substr(key.size()).starts_with('='))
      values.emplace_back(pair.substr(key.size() + 1));
    arguments.remove_prefix(std::min(arguments.size(), pair.size() + 1));
  }
  return values;
}

std::optional<std::string> declared_in(const std::vector<std::string>& eal_arguments, const std::string& name) {
  for (size_t i = 0; i < eal_arguments.size(); ++i) {
    std::string device = i > 0 && eal_arguments[i - 1] == "--vdev" ? eal_arguments[i] : "";
    if (eal_arguments[i].starts_with("--vdev=")) device = eal_arguments[i].substr(std::string_view("--vdev=").size());
    if (device == name) return "";
    if (device.starts_with(name + ",")) return device.substr(name.size() + 1);
  }
  return std::nullopt;
}

bool is_dpdk_name(std::string_view name) {
  return name.starts_with("net_") || name.starts_with("eth_") || name.starts_with("virtio_user");
}

// The text after `prefix`, which matches in any letter case.
std::optional<std::string> after(std::string_view prefix, const std::string& text) {
  return lower_case(text).starts_with(prefix) ? std::optional(text.substr(prefix.size())) : std::nullopt;
}

// Works out the kind of device. `label` makes its DPDK name unique.
DeviceSpec classify(const DeviceRequest& request, const std::string& label,
                    const std::vector<std::string>& eal_arguments) {
  const size_t comma = request.device.find(',');
  const std::string name = request.device.substr(0, comma);
  const std::string arguments = comma == std::string::npos ? "" : request.device.substr(comma + 1);
  const std::string more = arguments.empty() ? "" : "," + arguments;

  if (rte_pci_addr address{}; rte_pci_addr_parse(name.c_str(), &address) == 0) {
    std::array<char, PCI_PRI_STR_SIZE + 8> canonical{};
    rte_pci_device_name(&address, canonical.data(), canonical.size());
    return {request, Kind::pci, canonical.data(), arguments, ""};
  }
  if (const auto declared = declared_in(eal_arguments, name)) return {request, Kind::from_eal, name, *declared, ""};
  if (is_dpdk_name(name) && (!arguments.empty() || if_nametoindex(name.c_str()) == 0))
    return {request, Kind::virtual_device, name, arguments, ""};
  if (const auto interface = after("xdp:", name))
    return {request, Kind::af_xdp, "net_af_xdp_" + label, "iface=" + *interface + more, ""};
  for (const bool is_client : {false, true}) {
    const auto path = after(is_client ? "vhost-client:" : "vhost:", name);
    if (!path) continue;
    DeviceSpec spec{request, Kind::vhost, "net_vhost_" + label,
                    fmt::format("iface={},queues={},tso=0,client={:d}{}", *path, kVhostQueues, is_client, more), ""};
    if (path->empty() || path->size() >= sizeof(sockaddr_un::sun_path) ||
        path->find_first_of("=[]") != std::string::npos)
      throw UsageError(spec.port_message(fmt::format(
          "the path of a vhost socket has 1 to {} bytes, and no brackets or =", sizeof(sockaddr_un::sun_path) - 1)));
    return spec;
  }
  return {request, Kind::af_packet, "net_af_packet_" + label, "iface=" + name + more, ""};
}

void size_af_packet_ring(DeviceSpec& device, size_t ports) {
  const unsigned slot = slot_size(device.request.mtu);
  const bool sized = device.argument("framesz") || device.argument("blocksz") || device.argument("framecnt");
  if (device.kind != Kind::from_eal && !sized) {
    const size_t slots = std::clamp<size_t>(kRingBudget / ports / slot, 512, 8192) / 64 * 64;
    device.arguments += fmt::format(",framesz={},blocksz={},framecnt={}", slot, std::max(slot, kPage), slots);
  }
  const auto given = std::strtoul(device.argument("framesz").value_or("2048").c_str(), nullptr, 10);
  if (given < device.request.mtu + kSlotOverhead) {
    throw UsageError(
        device.port_message(fmt::format("framesz={} would cut frames; an mtu of {} needs framesz={},blocksz={}", given,
                                        device.request.mtu, slot, std::max(slot, kPage))));
  }
}

DeviceSpec resolve_device(const DeviceRequest& request, const std::string& label, size_t ports,
                          const std::vector<std::string>& eal_arguments) {
  DeviceSpec device = classify(request, label, eal_arguments);
  const bool is_af_packet = device.name.starts_with("net_af_packet") || device.name.starts_with("eth_af_packet");
  if (is_af_packet || device.name.starts_with("net_af_xdp")) device.interface = device.argument("iface").value_or("");
  if (is_af_packet) size_af_packet_ring(device, ports);
  return device;
}

DeviceSpec resolve_port(const DeviceRequest& request, size_t ports, const std::vector<std::string>& eal_arguments) {
  // Some characters of a port's name are replaced, since DPDK would read them as a path or a bus.
  std::string label = request.port;
  std::replace(label.begin(), label.end(), '/', '+');
  std::replace(label.begin(), label.end(), ':', '~');
  const auto listed = after("bond:", request.device);
  if (!listed) return resolve_device(request, label, ports, eal_arguments);
  DeviceSpec bond{request, Kind::bond, "bond_" + label, "", ""};
  for (const std::string_view device : split(*listed, "+")) {
    DeviceRequest member = request;
    member.device = device;
    member.queues = request.queues.value_or(1);
    if (after("bond:", member.device)) throw UsageError(bond.port_message("a bond cannot be a member of a bond"));
    bond.members.push_back(
        resolve_device(member, fmt::format("{}@{}", label, bond.members.size()), ports, eal_arguments));
  }
  if (bond.members.empty() || bond.members.size() > kMostBondMembers)
    throw UsageError(
        bond.port_message(fmt::format("a bond has 1 to {} members, as in bond:eth0+eth1", kMostBondMembers)));
  return bond;
}

size_t count_frames(const std::string& path) {
  std::array<char, PCAP_ERRBUF_SIZE> error{};
  const std::unique_ptr<pcap_t, decltype(&pcap_close)> file(pcap_open_offline(path.c_str(), error.data()), pcap_close);
  size_t frames = 0;
  for (pcap_pkthdr header{}; file && pcap_next(file.get(), &header) != nullptr;) ++frames;
  return frames;
}

}  // namespace

std::optional<std::string> DeviceSpec::argument(std::string_view key) const {
  const auto values = values_of(arguments, key);
  return values.empty() ? std::nullopt : std::optional(values.front());
}

bool DeviceSpec::clashes_with(const DeviceSpec& other) const {
  for (const DeviceSpec& ours : devices()) {
    for (const DeviceSpec& theirs : other.devices()) {
      const bool has_same_socket = ours.kind == Kind::vhost && theirs.kind == Kind::vhost &&
                                   ours.argument("iface") == theirs.argument("iface") &&
                                   ours.argument("client") == theirs.argument("client");
      if (&ours != &theirs && (ours.name == theirs.name || has_same_socket ||
                               (!ours.interface.empty() && ours.interface == theirs.interface)))
        return true;
    }
  }
  return false;
}

std::vector<DeviceSpec> resolve_devices(const std::vector<DeviceRequest>& requests,
                                        const std::vector<std::string>& eal_arguments) {
  std::vector<DeviceSpec> devices;
  for (const DeviceRequest& request : requests) {
    try {
      DeviceSpec device = resolve_port(request, requests.size(), eal_arguments);
      if (device.clashes_with(device)) throw UsageError(device.port_message("the bond has the same member twice"));
      for (const DeviceSpec& other : devices) {
        if (!other.clashes_with(device)) continue;
        const std::string& where = other.request.origin;
        throw UsageError(device.port_message(fmt::format("port {} has the same device{}; give each port its own",
                                                         other.request.port, where.empty() ? "" : " (" + where + ")")));
      }
      devices.push_back(std::move(device));
    } catch (const UsageError& error) {
      throw UsageError(request.origin.empty() ? error.what() : request.origin + ": " + error.what());
    }
  }
  return devices;
}

unsigned buffer_size(const std::vector<DeviceSpec>& devices) {
  unsigned size = 0;
  for (const DeviceSpec& port : devices)
    for (const DeviceSpec& device : port.devices()) {
      const auto slot = std::strtoul(device.argument("framesz").value_or("0").c_str(), nullptr, 10);
      size = std::max({size, slot_size(device.request.mtu), static_cast<unsigned>(std::min(slot, 32768UL))});
    }
  return size;
}

bool copies_frames(const DeviceSpec& device) {
  return device.name.starts_with("net_af_packet") || device.name.starts_with("net_pcap") ||
         device.name.starts_with("net_null") || device.name.starts_with("net_vhost");
}

size_t looped_frames(const DeviceSpec& device) {
  size_t frames = 0;
  if (device.argument("infinite_rx") != "1") return frames;
  for (const std::string& path : values_of(device.arguments, "rx_pcap")) frames += count_frames(path);
  return frames;
}

size_t buffers_held(const DeviceSpec& device, unsigned workers) {
  const auto xdp_queues = std::strtoul(device.argument("queue_count").value_or("1").c_str(), nullptr, 10);
  const size_t queues = std::max<size_t>({workers, device.request.queues.value_or(1), std::min(xdp_queues, 1024UL)});
  return kHandoverFrames + looped_frames(device) +
         (copies_frames(device) ? 0 : queues * (kRxDescriptors + kTxDescriptors));
}

}  // namespace mldsnoop
