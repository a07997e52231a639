#include "dataplane/fabric.h"

#include "dataplane/worker/classifier.h"

namespace mldsnoop {

Lane::Lane(Fabric& fabric, PortId lane_port, unsigned lane_queue, const PortLayout& layout)
    : port(lane_port),
      queue(lane_queue),
      queues(layout.rx_workers.size()),
      worker(layout.rx_workers[lane_queue]),
      classifier(std::make_unique<Classifier>(fabric, *this)) {}

Lane::~Lane() = default;

Fabric::Fabric(const std::vector<PortLayout>& layouts, unsigned worker_count)
    : tables(worker_count), workers(worker_count), layouts_(kMaxPorts, PortLayout::absent()) {
  roster_.replace(std::make_unique<Roster>(Roster{{}, std::vector<Roster::Duties>(worker_count)}), tables.reclaimer);
  for (const PortId port : PortSet::first(layouts.size())) {
    lay_out(port, layouts[port]);
    set_attached(port, !layouts[port].is_absent());
  }
}

void Fabric::lay_out(PortId port, PortLayout layout) {
  if (!layout.is_absent()) {
    if (outlet(port) == nullptr)
      outlets_[port].replace(std::make_unique<Outlet>(layout.home_worker()), tables.reclaimer);
    std::vector<unsigned>& readers = layout.rx_workers;
    std::replace(readers.begin() + 1, readers.end(), outlet(port)->home_worker, readers.front());
    readers.front() = outlet(port)->home_worker;
  }
  auto next = std::make_unique<Roster>(roster());
  std::erase_if(next->lanes, [&](const auto& lane) { return lane->port == port; });
  for (unsigned queue = 0; queue < layout.rx_workers.size(); ++queue)
    next->lanes.push_back(std::make_shared<Lane>(*this, port, queue, layout));
  for (unsigned worker = 0; worker < workers.size(); ++worker) {
    Roster::Duties& duties = next->of_worker[worker];
    duties.lanes.clear();
    for (const auto& lane : next->lanes) {
      if (lane->worker == worker) duties.lanes.push_back(lane.get());
    }
    duties.handed_over.set(port, !layout.tx_queue_per_worker && layout.home_worker() != worker);
    duties.own_tx_queue.set(port, layout.tx_queue_per_worker);
  }
  roster_.replace(std::move(next), tables.reclaimer);
  layouts_[port] = std::move(layout);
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
