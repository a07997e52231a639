#include "controlplane/engine/switch_view.h"

#include <algorithm>

#include "controlplane/engine/engine.h"

namespace mldsnoop {
namespace {

double level_of_ring(const MessageRing& ring) {
  return static_cast<double>(ring.committed() - ring.fetched()) / static_cast<double>(ring.capacity());
}

}  // namespace

SwitchView::SwitchView(const Engine& engine)
    : engine_(engine), bridge_(engine.bridge()), dataplane_(engine.dataplane()) {}

const Config& SwitchView::config() const { return engine_.config(); }

const Settings& SwitchView::settings() const { return engine_.settings(); }

PortSet SwitchView::ports() const { return engine_.ports(); }

const std::string& SwitchView::port_name(PortId port) const { return engine_.port_name(port); }

std::string SwitchView::port_name(const Notice& notice) const { return engine_.port_name(notice); }

Counts SwitchView::counts(PortId port) const { return engine_.counts(port); }

Counts SwitchView::total_counts() const { return engine_.total_counts(); }

QueueStats SwitchView::queue_stats(PortId port) const { return engine_.queue_stats(port); }

uint64_t SwitchView::rate(PortId port) const { return engine_.rate(port); }

const StreamMonitor& SwitchView::streams() const { return engine_.streams(); }

SwitchView::WorkerLoad SwitchView::worker_load(unsigned worker) const {
  const WorkerState& state = dataplane_.workers[worker];
  WorkerLoad load{.busy_cycles = state.busy_cycles.get()};
  for (const PortCounters& counters : state.counters) load.packets += counters.get(Counter::rx_packets);
  return load;
}

std::vector<SwitchView::PolledQueue> SwitchView::polled_queues(unsigned worker) const {
  std::vector<PolledQueue> queues;
  for (const RxQueue* each : dataplane_.queue_map().of_worker[worker].rx_queues) {
    double fullest = level_of_ring(each->notes);
    for (const Family family : kFamilies)
      fullest = std::max({fullest, level_of_ring(each->reports[family]), level_of_ring(each->queries[family])});
    queues.push_back({each->port, each->queue, fullest});
  }
  return queues;
}

}  // namespace mldsnoop
