#include "dataplane/device/device_spec.h"

#include <fmt/core.h>
#include <net/if.h>
#include <pcap/pcap.h>
#include <rte_pci.h>

#include <algorithm>
#include <array>
#include <memory>

#include "common/errors.h"

namespace mldsnoop {
namespace {

using Kind = DeviceSpec::Kind;

// AF_PACKET cuts what does not fit its slot. With room beyond the MTU, a cut frame is seen to be oversize.
constexpr unsigned kSlotOverhead = 128;
constexpr unsigned kPage = 4096;
// All AF_PACKET receive rings together. The driver maps as much again for transmit.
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

DeviceSpec classify(const DeviceRequest& request, const std::vector<std::string>& eal_arguments) {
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
  if (name.starts_with("xdp:")) {
    return {request, Kind::af_xdp, "net_af_xdp_" + request.port, "iface=" + name.substr(4) + more, ""};
  }
  return {request, Kind::af_packet, "net_af_packet_" + request.port, "iface=" + name + more, ""};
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
    throw UsageError(device.says(fmt::format("framesz={} would cut frames; an mtu of {} needs framesz={},blocksz={}",
                                             given, device.request.mtu, slot, std::max(slot, kPage))));
  }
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

std::vector<DeviceSpec> resolve_devices(const std::vector<DeviceRequest>& requests,
                                        const std::vector<std::string>& eal_arguments) {
  std::vector<DeviceSpec> devices;
  for (const DeviceRequest& request : requests) {
    DeviceSpec device = classify(request, eal_arguments);
    const bool is_af_packet = device.name.starts_with("net_af_packet") || device.name.starts_with("eth_af_packet");
    if (is_af_packet || device.name.starts_with("net_af_xdp")) device.interface = device.argument("iface").value_or("");
    if (is_af_packet) size_af_packet_ring(device, requests.size());
    for (const DeviceSpec& other : devices) {
      if (other.name == device.name || (!device.interface.empty() && other.interface == device.interface)) {
        throw UsageError(device.says("port " + other.request.port + " has the same device; give each port its own"));
      }
    }
    devices.push_back(std::move(device));
  }
  return devices;
}

unsigned buffer_size(const std::vector<DeviceSpec>& devices) {
  unsigned size = 0;
  for (const DeviceSpec& device : devices) {
    const auto slot = std::strtoul(device.argument("framesz").value_or("0").c_str(), nullptr, 10);
    size = std::max({size, slot_size(device.request.mtu), static_cast<unsigned>(std::min(slot, 32768UL))});
  }
  return size;
}

bool copies_frames(const DeviceSpec& device) {
  return device.name.starts_with("net_af_packet") || device.name.starts_with("net_pcap") ||
         device.name.starts_with("net_null");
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
