#include "dataplane/worker/worker.h"

#include "dataplane/worker/classifier.h"
#include "dataplane/worker/probe_repeater.h"
#include "dataplane/worker/sender.h"

namespace mldsnoop {

namespace {

// A queue that keeps giving full bursts is read this often in a round, so that frames find company.
constexpr unsigned kBurstsPerTurn = 4;
// No frame waits over 20 µs for company. The rest of that is left for sending the frames ahead of it.
constexpr double kLongestHoldMicroseconds = 16;

// Without DPDK the counter's rate is unknown, but no processor's is below 1 GHz.
uint64_t longest_hold_cycles(const StreamClock& clock) {
  return static_cast<uint64_t>(kLongestHoldMicroseconds /
                               (clock.microseconds_per_cycle != 0 ? clock.microseconds_per_cycle : 1e-3));
}

}  // namespace

struct Worker::Stages {
  Stages(Fabric& fabric, unsigned index, PacketIo& io) : sender(fabric, index, io), probes(fabric.tables, io, sender) {}

  std::array<Burst, 2> bursts{};
  Sender sender;
  ProbeRepeater probes;
};

Worker::Worker(Fabric& fabric, unsigned index, PacketIo& io)
    : fabric_(fabric),
      state_(fabric.workers[index]),
      index_(index),
      io_(io),
      longest_hold_(longest_hold_cycles(fabric.clock)),
      stages_(std::make_unique<Stages>(fabric, index, io)) {}

Worker::~Worker() { stages_->sender.drain(); }

unsigned Worker::poll() {
  const PortSet attached = fabric_.attached();
  const SwitchPolicy& policy = fabric_.tables.policy();
  Sender& sender = stages_->sender;
  const Fabric::Roster::Duties& duties = fabric_.roster().of_worker[index_];
  sender.begin_round(duties);
  unsigned handled = sender.serve_own_ports(attached);
  StreamTables* all_streams = fabric_.streams.get();
  StreamTable* streams = all_streams != nullptr ? &all_streams->of_worker[index_] : nullptr;
  if (streams != nullptr) handled += streams->tidy();
  uint64_t last_reading = read_cycles();
  uint64_t holding_since = 0;
  for (const Lane* lane : duties.lanes) {
    if (!attached.contains(lane->port)) continue;
    Classifier& classifier = *lane->classifier;
    Burst* burst = stages_->bursts.data();
    Burst* next = burst + 1;
    const auto receive = [&](Burst& into) {
      return into.size = io_.receive(lane->port, lane->queue, into.frames.data());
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
      if (!policy.probing.empty() && burst->size >= ProbeRepeater::kLongBurst) [[unlikely]]
        stages_->probes.precede(*burst, lane->port, policy, attached);
      sender.queue(*burst, policy, attached);
      if (sender.holds_frames()) {
        const uint64_t now = read_cycles();
        if (!was_holding) holding_since = last_reading;
        // The next burst may take as long again.
        if (now - holding_since + (now - std::exchange(last_reading, now)) > longest_hold_) sender.flush(attached);
      }
      if (!has_more) break;
      // Otherwise one burst serves throughout, as two would crowd the first-level cache.
      if (reads_ahead) {
        std::swap(burst, next);
      } else {
        receive(*burst);
      }
    }
  }
  sender.flush(attached);
  fabric_.tables.reclaimer.quiescent(index_);
  state_.polls.add();
  return handled;
}

void Worker::go_online() { fabric_.tables.reclaimer.go_online(index_); }

void Worker::go_offline() { fabric_.tables.reclaimer.go_offline(index_); }

}  // namespace mldsnoop
