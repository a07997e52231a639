#include "dataplane/dataplane.h"

#include "dataplane/worker/classifier.h"

namespace mldsnoop {

RxQueue::RxQueue(Dataplane& dataplane, PortId its_port, unsigned its_queue, const PortLayout& layout)
    : port(its_port),
      queue(its_queue),
      queues(layout.rx_workers.size()),
      worker(layout.rx_workers[its_queue]),
      classifier(std::make_unique<Classifier>(dataplane, *this)) {}

RxQueue::~RxQueue() = default;

Dataplane::Dataplane(const std::vector<PortLayout>& layouts, unsigned worker_count, const StageFunctions& its_stages)
    : stages(its_stages), tables(worker_count), workers(worker_count), layouts_(kMaxPorts, PortLayout::absent()) {
  publish({});
  queue_map_.replace(std::make_unique<QueueMap>(QueueMap{{}, std::vector<QueueMap::WorkerQueues>(worker_count)}),
                     tables.reclaimer);
  for (const PortId port : PortSet::first(layouts.size())) {
    set_layout(port, layouts[port]);
    set_attached(port, !layouts[port].is_absent());
  }
}

void Dataplane::set_layout(PortId port, PortLayout layout) {
  if (!layout.is_absent()) {
    if (tx_port(port) == nullptr)
      tx_ports_[port].replace(std::make_unique<TxPort>(layout.home_worker()), tables.reclaimer);
    std::vector<unsigned>& readers = layout.rx_workers;
    std::replace(readers.begin() + 1, readers.end(), tx_port(port)->home_worker, readers.front());
    readers.front() = tx_port(port)->home_worker;
  }
  auto next = std::make_unique<QueueMap>(queue_map());
  std::erase_if(next->rx_queues, [&](const auto& rx_queue) { return rx_queue->port == port; });
  for (unsigned queue = 0; queue < layout.rx_workers.size(); ++queue)
    next->rx_queues.push_back(std::make_shared<RxQueue>(*this, port, queue, layout));
  for (unsigned worker = 0; worker < workers.size(); ++worker) {
    QueueMap::WorkerQueues& assigned = next->of_worker[worker];
    assigned.rx_queues.clear();
    for (const auto& rx_queue : next->rx_queues) {
      if (rx_queue->worker == worker) assigned.rx_queues.push_back(rx_queue.get());
    }
    assigned.handed_over.set(port, !layout.tx_queue_per_worker && layout.home_worker() != worker);
    assigned.own_tx_queue.set(port, layout.tx_queue_per_worker);
  }
  queue_map_.replace(std::move(next), tables.reclaimer);
  layouts_[port] = std::move(layout);
}

Counts Dataplane::counts(PortId port) const {
  Counts sum;
  for (const WorkerState& worker : workers) {
    for (const CounterInfo& counter : kCounters) sum[counter.id] += worker.counters[port].get(counter.id);
  }
  return sum;
}

QueueStats Dataplane::queue_stats(PortId port) const {
  QueueStats sum{};
  for (const WorkerState& worker : workers) {
    for (const TrafficClass each : kTrafficClasses) {
      const ClassCounters& counters = worker.queues[port][each];
      sum[each].sent += counters.sent.get();
      sum[each].dropped += counters.dropped.get();
      sum[each].waiting += counters.waiting.get();
      sum[each].total_wait += Nanoseconds(counters.total_wait.get());
      sum[each].longest_wait = std::max(sum[each].longest_wait, Nanoseconds(counters.longest_wait.get()));
    }
  }
  return sum;
}

void Dataplane::clear_longest_waits(PortId port) {
  for (WorkerState& worker : workers) {
    for (ClassCounters& counters : worker.queues[port]) counters.longest_wait.set(0);
  }
}

void Dataplane::set_attached(PortId port, bool attached) {
  if (attached) {
    attached_.fetch_or(PortSet::of(port).bits());
  } else {
    attached_.fetch_and(~PortSet::of(port).bits());
  }
}

void Dataplane::note_lost_report(PortId port, Family family) {
  if (!PortSet(lost_reports_[family].load(std::memory_order_relaxed)).contains(port)) {
    lost_reports_[family].fetch_or(PortSet::of(port).bits(), std::memory_order_relaxed);
  }
}

PortSet Dataplane::take_ports_with_lost_reports(Family family) {
  return PortSet(lost_reports_[family].load(std::memory_order_relaxed) != 0 ? lost_reports_[family].exchange(0) : 0);
}

void Dataplane::note_spare_drop(PortId port) {
  if (!PortSet(spare_drops_.load(std::memory_order_relaxed)).contains(port))
    spare_drops_.fetch_or(PortSet::of(port).bits(), std::memory_order_relaxed);
}

PortSet Dataplane::take_ports_with_spare_drops() {
  return PortSet(spare_drops_.load(std::memory_order_relaxed) != 0 ? spare_drops_.exchange(0) : 0);
}

}  // namespace mldsnoop
