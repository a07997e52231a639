#include "dataplane/fabric.h"

namespace mldsnoop {

Fabric::Fabric(std::vector<PortLayout> layout, unsigned worker_count)
    : tables(worker_count), attached_(PortSet::first(layout.size()).bits()) {
  for (unsigned worker = 0; worker < worker_count; ++worker) workers.emplace_back(layout.size());
  for (PortLayout& port : layout) {
    for (unsigned queue = 0; queue < port.rx_workers.size(); ++queue) {
      lanes.emplace_back(static_cast<PortId>(ports.size()), queue, port.rx_workers[queue]);
    }
    ports.emplace_back(std::move(port));
  }
}

Counts Fabric::counts(PortId port) const {
  Counts sum;
  for (const WorkerState& worker : workers) {
    for (const CounterInfo& counter : kCounters) sum[counter.id] += worker.counters[port].get(counter.id);
  }
  return sum;
}

void Fabric::set_attached(PortId port, bool attached) {
  if (attached) {
    attached_.fetch_or(PortSet::of(port).bits());
  } else {
    attached_.fetch_and(~PortSet::of(port).bits());
  }
}

void Fabric::note_lost_report(PortId port, Family family) {
  if (!PortSet(lost_reports_[family].load(std::memory_order_relaxed)).contains(port)) {
    lost_reports_[family].fetch_or(PortSet::of(port).bits(), std::memory_order_relaxed);
  }
}

PortSet Fabric::take_ports_with_lost_reports(Family family) {
  return PortSet(lost_reports_[family].load(std::memory_order_relaxed) != 0 ? lost_reports_[family].exchange(0) : 0);
}

}  // namespace mldsnoop
