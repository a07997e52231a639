// Generates seeded traffic for mldbench, before a run. Each sender has its own MAC address, by which mldbench spreads
// the senders over ports.
#pragma once

#include <functional>
#include <string_view>

#include "common/address.h"
#include "common/wire/messages.h"

namespace mldsnoop {

struct WorkloadOptions {
  uint32_t seed = 1;
  uint32_t groups = 1024;
  uint32_t frames = 65536;  // roughly
};

using Emit = std::function<void(Bytes frame)>;

struct Workload {
  std::string_view name;
  std::string_view help;
  void (*generate)(const WorkloadOptions& options, const Emit& emit);
  bool is_mix = false;          // see mixes.h
  std::string_view settings{};  // KEY=VALUE, separated by spaces
};

std::span<const Workload> workloads();
// Throws UsageError.
const Workload& find_workload(std::string_view name);

// The parts that workloads are made of.
namespace traffic {

// Every group once in random order, and again until there are enough.
std::vector<uint32_t> random_order(const WorkloadOptions& options);
IpAddress any_source_group(uint32_t number, Family family = Family::ipv6);
IpAddress source(uint32_t number, Family family = Family::ipv6);
Buffer report(uint32_t host, RecordType type, std::span<const IpAddress> groups,
              std::span<const IpAddress> sources = {});
inline Buffer report(uint32_t host, RecordType type, const IpAddress& group, std::span<const IpAddress> sources = {}) {
  return report(host, type, {&group, 1}, sources);
}
// A UDP frame of 62 bytes plus `payload`, in either family.
Buffer data(uint32_t host, const IpAddress& group, const IpAddress& source, size_t payload = 0);

}  // namespace traffic
}  // namespace mldsnoop
