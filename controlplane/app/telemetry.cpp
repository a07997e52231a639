#include "controlplane/app/telemetry.h"

#include <rte_telemetry.h>
#include <rte_version.h>

#include <mutex>

#include "controlplane/console/gauges.h"

namespace mldsnoop {
namespace {

#if RTE_VERSION >= RTE_VERSION_NUM(23, 3, 0, 0)
constexpr auto kAddNumber = rte_tel_data_add_dict_uint;
#else
constexpr auto kAddNumber = rte_tel_data_add_dict_u64;
#endif

struct Snapshot {
  std::mutex mutex;
  std::vector<std::pair<std::string_view, uint64_t>> values;
};

// The snapshot is global and never freed: DPDK's callbacks take no context, and its thread outlives main().
Snapshot& snapshot() {
  static auto* const kSnapshot = new Snapshot;
  return *kSnapshot;
}

int answer(const char* /*command*/, const char* /*parameters*/, rte_tel_data* data) {
  rte_tel_data_start_dict(data);
  const std::lock_guard lock(snapshot().mutex);
  for (const auto& [name, value] : snapshot().values) kAddNumber(data, std::string(name).c_str(), value);
  return 0;
}

}  // namespace

void register_telemetry() {
  rte_telemetry_register_cmd("/mldsnoop/counters", answer, "Returns mldsnoop's counters. Takes no parameters");
}

void update_telemetry(const Console& console) {
  const std::unique_lock lock(snapshot().mutex, std::try_to_lock);
  if (!lock) return;
  Counts total;
  for (const PortId port : console.view.ports()) total += console.lifetime_counts(port);
  auto& values = snapshot().values;
  values.clear();
  for (const CounterSum& sum : kCounterSums) values.emplace_back(sum.name, (total.*sum.value)());
  for (const CounterInfo& counter : kCounters) values.emplace_back(counter.name, total[counter.id]);
  for (const Gauge& gauge : gauges(console.view)) values.emplace_back(gauge.name, gauge.value);
}

}  // namespace mldsnoop
