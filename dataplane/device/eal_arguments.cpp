#include "dataplane/device/eal_arguments.h"

#include <fmt/core.h>
#include <sched.h>

#include <algorithm>

#include "common/errors.h"
#include "dataplane/device/huge_pages.h"
#include "dataplane/device/pci_card.h"

namespace mldsnoop {
namespace {

constexpr size_t kBufferOverhead = 512;
constexpr size_t kBaseMegabytes = 64;
// Without huge pages DPDK's heap cannot grow, so room for later ports is set aside. It costs nothing until it is used.
constexpr size_t kMegabytesForLaterPorts = 512;

bool is_missing_card(const DeviceSpec& device) {
  return device.kind == DeviceSpec::Kind::pci && PciCard(device.name).why_unusable();
}

// The control thread gets the first processor that we may use. Workers take the others, and share if they must.
std::string lcore_map(unsigned workers) {
  cpu_set_t allowed;
  CPU_ZERO(&allowed);
  sched_getaffinity(0, sizeof allowed, &allowed);
  std::vector<unsigned> processors;
  for (unsigned cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
    if (CPU_ISSET(cpu, &allowed)) processors.push_back(cpu);
  }
  if (processors.size() == 1 && workers == 1) workers = 0;
  std::string map;
  for (unsigned lcore = 0; lcore <= workers; ++lcore) {
    map += fmt::format("{}{}@{}", lcore == 0 ? "" : ",", lcore, processors[lcore % processors.size()]);
  }
  return map;
}

bool has_virtio_user(const DeviceSpec& port) {
  const auto devices = port.devices();
  return std::any_of(devices.begin(), devices.end(), [](const DeviceSpec& device) {
    return device.name.starts_with("virtio_user") || device.name.starts_with("net_virtio_user");
  });
}

}  // namespace

size_t spare_buffers(unsigned workers) { return 4096 + size_t{1024} * workers; }

size_t spare_transmit_buffers(unsigned workers) { return size_t{4} * workers * kTxDescriptors; }

size_t megabytes_needed(const std::vector<DeviceSpec>& ports, unsigned workers) {
  size_t in_transmit_queues = spare_transmit_buffers(workers) + size_t{workers} * kQueuedFrames;
  size_t buffers = spare_buffers(workers) + in_transmit_queues;
  size_t own_pools = 0;
  for (const DeviceSpec& port : ports) {
    for (const DeviceSpec& device : port.devices()) {
      buffers += buffers_held(device, workers);
      in_transmit_queues += kHandoverFrames + (copies_frames(device) ? 0 : size_t{workers} * kTxDescriptors);
      // An AF_XDP device gets a pool of its own, and so does a card that appears after the start.
      own_pools += device.name.starts_with("net_af_xdp") || (!copies_frames(device) && is_missing_card(device)) ? 1 : 0;
    }
  }
  buffers += own_pools * (in_transmit_queues + spare_buffers(workers));
  return kBaseMegabytes + (buffers * (buffer_size(ports) + kBufferOverhead) >> 20);
}

std::vector<std::string> default_eal_arguments(const std::vector<DeviceSpec>& ports, unsigned workers) {
  std::vector<std::string> arguments{"--lcores", lcore_map(workers)};
  const size_t megabytes = megabytes_needed(ports, workers);
  const bool has_huge_pages = free_huge_megabytes() >= megabytes;
  // Allowing an address that cannot exist keeps the EAL from probing other cards. --no-pci would do so too, but would
  // rule out attaching a card later.
  if (has_huge_pages) arguments.insert(arguments.end(), {"--in-memory", "-a", "ffff:ff:1f.7"});
  // vhost-user can share at most eight files of memory, and by default each huge page is a file of its own.
  if (has_huge_pages && std::any_of(ports.begin(), ports.end(), has_virtio_user))
    arguments.emplace_back("--single-file-segments");
  for (const DeviceSpec& port : ports) {
    for (const DeviceSpec& device : port.devices()) {
      if (device.kind != DeviceSpec::Kind::pci || is_missing_card(device)) continue;
      if (!has_huge_pages && !device.request.is_optional) {
        throw Failure(device.port_message(
            fmt::format("a PCI device needs {} MiB of free huge pages; run the same command with --prepare "
                        "first, or reserve them at boot with hugepages={}",
                        megabytes, megabytes / 2 + 1)));
      }
      if (has_huge_pages)
        arguments.insert(arguments.end(),
                         {"-a", device.name + (device.arguments.empty() ? "" : ",") + device.arguments});
    }
  }
  if (!has_huge_pages)
    arguments.insert(arguments.end(), {"--no-pci", "--no-huge", "--no-shconf", "-m",
                                       std::to_string(megabytes + kMegabytesForLaterPorts)});
  return arguments;
}

}  // namespace mldsnoop
