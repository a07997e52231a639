#include "controlplane/engine/fault_detector.h"

namespace mldsnoop {
namespace {

// Some cards update their own counters only once a second.
constexpr unsigned kChecksToReport = 3;
constexpr unsigned kChecksToReset = 5;

}  // namespace

// Returns how many checks have found the queue stuck, or zero if this one did not.
unsigned FaultDetector::StuckQueueCheck::check(uint64_t failed, uint64_t done) {
  const bool has_failed = std::exchange(failed_, failed) != failed;
  if (std::exchange(done_, done) != done) return dead_for_ = 0;
  return has_failed ? ++dead_for_ : 0;
}

bool FaultDetector::check(Engine& engine, PortId id, const Counts& counts, std::optional<uint64_t> card_sent) {
  const SwitchView& view = engine.view();
  Port& port = ports_[id];
  Counts change = counts;
  change -= std::exchange(port.last, counts);
  const auto report = [&](Cause cause, unsigned worker = 0) {
    engine.note_problem(
        {.kind = NoticeKind::fault, .cause = cause, .port = id, .worker = static_cast<uint8_t>(worker)});
  };
  if (change[Counter::rx_no_buffer] + change[Counter::tx_no_buffer] != 0) report(Cause::pool_empty);
  if (change[Counter::rx_errors] != 0) report(Cause::receive_errors);
  if (change[Counter::tx_errors] != 0 && card_sent) report(Cause::transmit_errors);

  unsigned longest = 0;
  const auto judge = [&](unsigned dead_for, unsigned least, Cause cause, unsigned worker) {
    if (dead_for < least || !view.ports_up().contains(id)) return;
    report(cause, worker);
    longest = std::max(longest, dead_for);
  };
  const PortLayout& layout = view.layout(id);
  for (unsigned worker = 0; worker < view.worker_count(); ++worker) {
    if (!layout.tx_queue_per_worker && worker != layout.home_worker()) continue;
    const auto own = [&](Counter counter) { return view.count_of_worker(worker, id, counter); };
    judge(port.tx_queues[worker].check(own(Counter::tx_refused), own(Counter::tx_packets)), 1, Cause::transmit_stuck,
          worker);
  }
  if (card_sent)
    judge(port.card.check(counts[Counter::tx_packets], *card_sent), kChecksToReport, Cause::card_silent, 0);
  judge(port.receiving.check(counts[Counter::rx_missed], counts[Counter::rx_packets]), kChecksToReport,
        Cause::receive_stuck, 0);
  return longest != 0 && longest % kChecksToReset == 0;
}

}  // namespace mldsnoop
