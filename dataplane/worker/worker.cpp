#include "dataplane/worker/worker.h"

#include "dataplane/worker/classifier.h"
#include "dataplane/worker/copier.h"
#include "dataplane/worker/probe_repeater.h"
#include "dataplane/worker/sender.h"

namespace mldsnoop {

namespace {

// A queue that keeps giving full bursts is read this often in a round, so that transmit batches fill up.
constexpr unsigned kBurstsPerTurn = 4;
// No frame waits over 20 µs for its transmit batch to fill. What this leaves of the 20 is for sending the frames ahead
// of it.
constexpr double kLongestHoldMicroseconds = 16;

constexpr Nanoseconds kCopyRetryInterval = 50us;

// Without DPDK the TSC's rate is unknown, but no processor's is below 1 GHz.
uint64_t longest_hold_cycles(const StreamClock& clock) {
  return static_cast<uint64_t>(kLongestHoldMicroseconds /
                               (clock.microseconds_per_cycle != 0 ? clock.microseconds_per_cycle : 1e-3));
}

}  // namespace

struct Worker::Stages {
  Stages(Dataplane& dataplane, unsigned index, PacketIo& io)
      : sender(dataplane, index, io), probes(dataplane.tables, io, sender), copier(dataplane, index, io, sender) {}

  // The stages that follow classifying.
  [[gnu::always_inline]] void send(Burst& burst, PortId ingress, const SwitchPolicy& policy, PortSet attached) {
    if (!policy.probing.empty() && burst.size >= ProbeRepeater::kLongBurst) [[unlikely]]
      probes.precede(burst, ingress, policy, attached);
    if (copier.has_work_in(burst)) copier.take(burst, policy, attached);
    sender.queue(burst, ingress, policy, attached);
  }

  std::array<Burst, 2> bursts{};
  Sender sender;
  ProbeRepeater probes;
  Copier copier;
};

Worker::Worker(Dataplane& dataplane, unsigned index, PacketIo& io)
    : dataplane_(dataplane),
      state_(dataplane.workers[index]),
      index_(index),
      io_(io),
      longest_hold_(longest_hold_cycles(dataplane.clock)),
      stages_(std::make_unique<Stages>(dataplane, index, io)) {}

Worker::~Worker() {
  stages_->copier.drain();
  stages_->sender.drain();
}

unsigned Worker::poll() {
  const PortSet attached = dataplane_.attached();
  const SwitchPolicy& policy = dataplane_.tables.policy();
  Sender& sender = stages_->sender;
  Copier& copier = stages_->copier;
  const Dataplane::QueueMap::WorkerQueues& assigned = dataplane_.queue_map().of_worker[index_];
  sender.begin_round(assigned);
  unsigned handled = sender.serve_ports(attached, policy.shut);
  StreamTables* all_streams = dataplane_.streams.get();
  StreamTable* streams = all_streams != nullptr ? &all_streams->of_worker[index_] : nullptr;
  if (streams != nullptr) handled += streams->free_released();
  uint64_t last_reading = read_cycles();
  uint64_t holding_since = 0;
  for (const RxQueue* rx_queue : assigned.rx_queues) {
    if (!attached.contains(rx_queue->port)) continue;
    Classifier& classifier = *rx_queue->classifier;
    Burst* burst = stages_->bursts.data();
    Burst* next = burst + 1;
    const auto receive = [&](Burst& into) {
      return into.size = io_.receive(rx_queue->port, rx_queue->queue, into.frames.data());
    };
    receive(*burst);
    for (unsigned turn = 1; burst->size != 0; ++turn) {
      handled += burst->size;
      const bool has_more = burst->size == kBurst && turn < kBurstsPerTurn;
      // Receiving the next burst fills the time that a large table's memory takes to arrive.
      const bool reads_ahead = classifier.prepare(*burst, policy) && has_more;
      if (reads_ahead) receive(*next);
      const bool was_holding = sender.holds_frames();
      classifier.classify(*burst, policy, streams);
      stages_->send(*burst, rx_queue->port, policy, attached);
      if (sender.holds_frames()) {
        const uint64_t now = read_cycles();
        if (!was_holding) holding_since = last_reading;
        // Flush now if one more burst as slow as the last would hold the frames too long.
        if (now - holding_since + (now - std::exchange(last_reading, now)) > longest_hold_) sender.flush(attached);
      }
      if (!has_more) break;
      // Unless the worker reads ahead it reuses one Burst, as two would crowd the first-level cache.
      if (!reads_ahead) {
        receive(*burst);
        continue;
      }
      std::swap(burst, next);
    }
  }
  sender.flush(attached);
  if (copier.has_waiting()) handled += copier.serve(attached);
  dataplane_.tables.reclaimer.quiescent(index_);
  state_.polls.add();
  return handled;
}

std::optional<Nanoseconds> Worker::time_to_next_turn() const {
  const std::optional<Nanoseconds> turn = stages_->sender.next_turn();
  std::optional<Nanoseconds> wait;
  if (turn) wait = std::max(*turn - dataplane_.egress_clock.now(), Nanoseconds());
  // Copies can also wait for another worker's queue, which does not wake this one.
  if (stages_->copier.has_waiting()) wait = std::min(wait.value_or(kCopyRetryInterval), kCopyRetryInterval);
  return wait;
}

void Worker::go_online() { dataplane_.tables.reclaimer.go_online(index_); }

void Worker::go_offline() { dataplane_.tables.reclaimer.go_offline(index_); }

}  // namespace mldsnoop
