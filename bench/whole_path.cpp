#include "bench/whole_path.h"

#include <sched.h>

#include <thread>

#include "bench/looping_io.h"
#include "bench/workloads.h"
#include "controlplane/engine/virtual_switch.h"
#include "dataplane/worker/worker_loop.h"

namespace mldsnoop {
namespace {

using Clock = std::chrono::steady_clock;

// The probes' host and group numbers are far above the workloads', so that they never collide.
constexpr uint32_t kProbeHost = 1U << 30;
constexpr uint32_t kProbeGroups = 1U << 30;
constexpr uint32_t kChurnGroups = 16384;

void pin_to_nth_processor(unsigned wanted) {
  cpu_set_t allowed;
  sched_getaffinity(0, sizeof allowed, &allowed);
  for (unsigned cpu = 0, seen = 0; cpu < CPU_SETSIZE && CPU_COUNT(&allowed) > 1; ++cpu) {
    if (!CPU_ISSET(cpu, &allowed) || seen++ != wanted) continue;
    CPU_ZERO(&allowed);
    CPU_SET(cpu, &allowed);
    sched_setaffinity(0, sizeof allowed, &allowed);
  }
}

class Run {
 public:
  Run(const Recording& recording, const Expectation& expected, const Config& config, const PathOptions& options)
      : recording_(recording),
        expected_(expected),
        options_(options),
        engine_(config, {VirtualSwitch::kMac}),
        io_(recording, expected, engine_.dataplane()),
        worker_(engine_.dataplane(), 0, io_),
        probe_in_(recording.sender_ports()),
        probe_out_(probe_in_ + 1) {
    engine_.dataplane().egress_clock.follow_real_time();
    for (const RecordType type : {RecordType::to_ex, RecordType::to_in}) {
      for (uint32_t i = 0; i < kChurnGroups && options.churn != 0; ++i) {
        churn_.push_back(traffic::report(kProbeHost, type, traffic::any_source_group(kProbeGroups + 1 + i)));
      }
    }
  }

  PathResult measure() {
    for (Time now{}; now <= benchmark_time(engine_.settings()); now += 1ms) {
      while (engine_.poll(now) || worker_.poll() != 0) {
      }
    }
    const std::jthread control([this](const std::stop_token& stop) { run_control(stop); });
    std::thread([this] { run_worker(); }).join();
    return result_;
  }

 private:
  void run_control(const std::stop_token& stop) {
    pin_to_nth_processor(0);
    const Time now = engine_.bridge().now();
    while (!stop.stop_requested()) {
      const bool asked = wants_rest_.load(std::memory_order_acquire);
      if (engine_.poll(now) || !asked) continue;
      counts_ = engine_.total_counts();
      // The clock stands still, so nothing else renews the rate limits.
      engine_.dataplane().tables.begin_epoch();
      wants_rest_.store(false, std::memory_order_release);
    }
  }

  // Waits until the control thread has applied everything so far, and returns the counters then.
  Counts settle() {
    wants_rest_.store(true, std::memory_order_release);
    while (wants_rest_.load(std::memory_order_acquire)) worker_.poll();
    return counts_;
  }

  void run_worker() {
    pin_to_nth_processor(1);
    worker_.go_online();
    for (const auto part : {recording_.prologue(), recording_.loop(), recording_.loop()}) {
      io_.play(part, false, true);
      while (!io_.pass_finished()) worker_.poll();
      settle();
    }
    time_loop();
    for (unsigned probe = 0; probe < options_.probes && time_a_join(); ++probe) {
    }
    std::sort(result_.latencies.begin(), result_.latencies.end());
    worker_.go_offline();
  }

  void time_loop() {
    const Counts before = settle();
    const Clock::time_point start = Clock::now();
    const uint64_t first_cycle = read_cycles();
    uint64_t passes = 0;
    uint64_t churned = 0;
    do {
      io_.play(recording_.loop(), true, options_.lossless);
      for (unsigned polls = 1; !io_.pass_finished(); ++polls) {
        worker_.poll();
        if (options_.churn != 0 && polls % 16 == 0) churned += churn(churned, Clock::now() - start);
      }
      ++passes;
    } while (Clock::now() < start + options_.time && passes * expected_.valid_messages < kMostMessages);
    Counts counts = settle();
    result_.cycles = read_cycles() - first_cycle;
    result_.seconds = std::chrono::duration<double>(Clock::now() - start).count();

    counts -= before;
    result_.packets = passes * recording_.loop().size();
    result_.copies = io_.tally().copies;
    result_.tx_calls = counts[Counter::tx_calls];
    result_.applied = counts[Counter::mld_applied] + counts[Counter::igmp_applied];
    result_.changes = counts[Counter::joins] + counts[Counter::leaves];
    result_.mld_lost = counts[Counter::mld_lost] + counts[Counter::igmp_lost];
    result_.missing_copies = passes * expected_.copies_required - io_.tally().required_copies;
    result_.stray_copies = io_.tally().stray_copies;
    result_.counts_agree = counts[Counter::rx_packets] == result_.packets + churned &&
                           counts.invalid() == passes * expected_.invalid_messages &&
                           result_.applied + result_.mld_lost == passes * expected_.valid_messages + churned;
  }

  unsigned churn(uint64_t done, std::chrono::duration<double> elapsed) {
    const auto due = static_cast<uint64_t>(elapsed.count() * options_.churn);
    const auto count = static_cast<unsigned>(std::min<uint64_t>(due - done, kBurst));
    for (unsigned i = 0; i < count; ++i) io_.inject(probe_out_, churn_[(done + i) % churn_.size()]);
    return count;
  }

  bool probe_arrives(Bytes data) {
    io_.inject(probe_in_, data);
    worker_.poll();
    return io_.take_injected_egress().contains(probe_out_);
  }

  // Returns false if the probe's group cannot be joined and left, as with snooping off.
  bool time_a_join() {
    const IpAddress group = traffic::any_source_group(kProbeGroups);
    const Buffer data = traffic::data(kProbeHost + 1, group, traffic::source(0));
    const Buffer join = traffic::report(kProbeHost, RecordType::to_ex, group);
    if (probe_arrives(data)) return false;
    const Clock::time_point start = Clock::now();
    io_.inject(probe_out_, join);
    while (!probe_arrives(data)) {
      if (Clock::now() > start + 1s) return false;
    }
    result_.latencies.push_back(std::chrono::duration<double, std::micro>(Clock::now() - start).count());
    io_.inject(probe_out_, traffic::report(kProbeHost, RecordType::to_in, group));
    worker_.poll();
    settle();
    return true;
  }

  // The most messages in one run, which stays within what the rate limits allow in one epoch.
  static constexpr uint64_t kMostMessages = 80'000'000;

  const Recording& recording_;
  const Expectation& expected_;
  PathOptions options_;
  Engine engine_;
  alignas(64) LoopingIo io_;
  Worker worker_;
  PortId probe_in_;
  PortId probe_out_;
  std::vector<Buffer> churn_;
  PathResult result_;
  alignas(64) std::atomic<bool> wants_rest_{false};
  Counts counts_;
};

}  // namespace

PathResult run_whole_path(const Recording& recording, const Expectation& expected, const Config& config,
                          const PathOptions& options) {
  return std::make_unique<Run>(recording, expected, config, options)->measure();
}

}  // namespace mldsnoop
