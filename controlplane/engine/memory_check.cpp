#include "controlplane/engine/memory_check.h"

#include <fmt/core.h>
#include <sys/mman.h>

#include <fstream>

#include "common/errors.h"

namespace mldsnoop {
namespace {

constexpr size_t kMebibyte = size_t{1} << 20;
// For the allocator's overhead, and for answering the operator afterwards.
constexpr size_t kSpareMemory = 8 * kMebibyte;
// The event rings and classifier of one receive queue, and the transmit rings of one port.
constexpr size_t kBytesPerReceiveQueue = 4 * kMebibyte;
constexpr size_t kBytesPerOutlet = 2 * kMebibyte;
// What a segment keeps for each port: its lease, its router port state and its records' generation.
constexpr size_t kSegmentBytesPerPort = 256;

size_t memory_of_segments(const Settings& settings) {
  VlanSet carried;
  for (const PortSettings& port : settings.ports) (carried |= port.tagged).set(port.untagged_vlan());
  size_t bytes = 0;
  for (VlanId id = 1; id <= kMaxVlan; ++id) {
    if (!carried[id]) continue;
    const VlanSettings& vlan = settings.vlan(id);
    bytes += (vlan.igmp ? 2 : 1) * (2 * sizeof(Segment) + settings.ports.size() * kSegmentBytesPerPort);
    // Each segment has a copy of its lists.
    for (const SegmentSettings* each : {&vlan.ipv6, &vlan.ipv4}) {
      if (each == &vlan.ipv4 && !vlan.igmp) continue;
      bytes += each->ssm_map.size() * sizeof(SsmMapping) +
               2 * (each->flood_groups.size() + each->ssm_range.size()) * sizeof(GroupPrefix);
      bytes += each->multicast_vlans.size() * sizeof(MulticastVlan) +
               2 * (each->limits.allow_groups.size() + each->limits.deny_groups.size()) * sizeof(GroupPrefix);
    }
  }
  return bytes;
}

// The number after `label`, or with no label the first word if it is a number.
std::optional<size_t> number_in_file(const std::filesystem::path& path, std::string_view label = "") {
  std::ifstream file(path);
  for (std::string word; !label.empty() && file >> word && word != label;) {
  }
  size_t number = 0;
  return file >> number ? std::optional(number) : std::nullopt;
}

bool can_map(size_t bytes) {
  void* trial = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  return trial != MAP_FAILED && munmap(trial, bytes) == 0;
}

}  // namespace

size_t memory_for_change(const SwitchView& view, const Settings& wanted, PortSet opening) {
  const size_t workers = view.worker_count();
  const size_t segments = memory_of_segments(wanted);
  size_t bytes = segments - std::min(segments, memory_of_segments(view.settings()));
  // The old tables are freed only once the new ones are in use.
  if (wanted.appliance.streams != view.settings().appliance.streams)
    bytes += workers * StreamTable::bytes_for(wanted.appliance.streams);
  for (const PortId port : opening)
    bytes += kBytesPerOutlet + wanted.ports[port].queues.value_or(workers) * kBytesPerReceiveQueue;
  return bytes;
}

std::optional<size_t> memory_left(const std::filesystem::path& root) {
  std::optional<size_t> left;
  if (const auto kibibytes = number_in_file(root / "proc/meminfo", "MemAvailable:")) left = *kibibytes << 10;
  std::ifstream groups(root / "proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    if (!line.starts_with("0::/")) continue;
    // The limit of every group above ours holds too.
    for (std::filesystem::path group = line.substr(4);; group = group.parent_path()) {
      const std::filesystem::path folder = root / "sys/fs/cgroup" / group.relative_path();
      if (const auto limit = number_in_file(folder / "memory.max")) {
        // The kernel drops cached files before it kills.
        const size_t room = *limit + number_in_file(folder / "memory.stat", "inactive_file").value_or(0) +
                            number_in_file(folder / "memory.stat", "active_file").value_or(0);
        const size_t used = number_in_file(folder / "memory.current").value_or(0);
        left = std::min(left.value_or(SIZE_MAX), room - std::min(room, used));
      }
      if (!group.has_relative_path()) break;
    }
  }
  return left;
}

void require_memory(size_t bytes) {
  if (bytes == 0) return;
  bytes += kSpareMemory;
  if (bytes <= memory_left().value_or(SIZE_MAX) && can_map(bytes)) return;
  throw Failure(
      fmt::format("there is not enough memory for this change, which needs about {} MiB more, so nothing has changed",
                  bytes / kMebibyte));
}

}  // namespace mldsnoop
