#include "bench/parts.h"

#include <benchmark/benchmark.h>

#include "bench/looping_io.h"
#include "bench/workloads.h"
#include "common/checksum.h"
#include "common/errors.h"
#include "common/wire/inspect.h"
#include "controlplane/engine/virtual_switch.h"

namespace mldsnoop {
namespace {

using benchmark::DoNotOptimize;
using benchmark::State;

void count_items(State& state, size_t per_iteration) {
  state.SetItemsProcessed(state.iterations() * static_cast<int64_t>(per_iteration));
}

void checksum(State& state, const SumImplementation& version) {
  const Buffer data(state.range(0), 0x5a);
  while (state.KeepRunning()) DoNotOptimize(version.sum(data));
  state.SetBytesProcessed(state.iterations() * state.range(0));
}

void classify(State& state, const Buffer& frame) {
  while (state.KeepRunning()) DoNotOptimize(wire::inspect(wire::ip_packet(frame), true));
  count_items(state, 1);
}

void look_up(State& state) {
  const auto groups = static_cast<uint32_t>(state.range(0));
  Reclaimer reclaimer(1);
  GroupTable table(reclaimer);
  std::vector<GroupTable::Slots::Key> keys;
  for (uint32_t i = 0; i < groups; ++i) {
    table.update(1, traffic::any_source_group(i), 0, {}, SourceFilter::any_source());
    keys.push_back(GroupTable::key(1, traffic::any_source_group(i)));
  }
  const GroupTable::Slots::View view = table.view();
  std::array<GroupTable::Slots::Slot*, kBurst> homes{};
  for (size_t first = 0; state.KeepRunning(); first = (first + kBurst) % groups) {
    for (size_t i = 0; i < kBurst; ++i) prefetch(homes[i] = view.home(keys[first + i]));
    for (size_t i = 0; i < kBurst; ++i) DoNotOptimize(view.find(keys[first + i], homes[i]));
  }
  count_items(state, kBurst);
}

void state_machine(State& state) {
  SourceSet listed;
  for (uint32_t i = 0; i < state.range(0); ++i) listed.push_back(traffic::source(i));
  RouterRecord record;
  const auto cycle = {RecordType::allow, RecordType::to_ex, RecordType::block, RecordType::to_in};
  while (state.KeepRunning()) {
    const RouterRecord::FilterSummary before = record.filter_summary();
    for (const RecordType type : cycle)
      record.lower_timers(record.apply(type, listed, {Time(1s), Time(271s), 1024}).to_query, Time(1s));
    record.expire(Time(1s));
    record.take_change(before);
  }
  count_items(state, cycle.size());
}

// The worker and the control plane take turns, as they do on a machine with one core.
void one_thread(State& state, const Workload& workload) {
  Recording recording;
  workload.generate({.frames = 8192}, [&](Bytes frame) { recording.add(frame); });
  const Config config = recording.config({});
  const Expectation expected = Expectation::of(recording, config);
  Engine engine(config, {VirtualSwitch::kMac});
  LoopingIo io(recording, expected, engine.dataplane());
  Worker worker(engine.dataplane(), 0, io);
  engine.poll({});
  const auto play = [&](std::span<const Recording::Frame> frames, bool checked) {
    io.play(frames, checked, true);
    for (bool busy = true; busy || !io.pass_finished(); worker.poll())
      busy = engine.poll(benchmark_time(engine.settings()));
    engine.poll(benchmark_time(engine.settings()));
  };
  for (const auto part : {recording.prologue(), recording.loop(), recording.loop()}) play(part, false);
  while (state.KeepRunning()) {
    play(recording.loop(), true);
    engine.dataplane().tables.begin_epoch();
  }
  if (io.tally().stray_copies != 0 || io.tally().required_copies != state.iterations() * expected.copies_required) {
    state.SkipWithError("frames went to the wrong ports");
  }
  count_items(state, recording.loop().size());
}

void register_all() {
  for (const SumImplementation& version : sum_implementations()) {
    if (version.supported)
      benchmark::RegisterBenchmark(("checksum/" + std::string(version.name)).c_str(), checksum, version)
          ->Arg(28)
          ->Arg(1452);
  }
  benchmark::RegisterBenchmark("classify/report", classify,
                               traffic::report(1, RecordType::is_ex, traffic::any_source_group(0)));
  benchmark::RegisterBenchmark("classify/data", classify,
                               traffic::data(1, traffic::any_source_group(0), traffic::source(0)));
  benchmark::RegisterBenchmark("lookup/groups", look_up)->Arg(1 << 10)->Arg(1 << 20);
  benchmark::RegisterBenchmark("state_machine/sources", state_machine)->Arg(0)->Arg(64);
  for (const char* name : {"any-source", "report-storm"}) {
    benchmark::RegisterBenchmark(("whole_path/" + std::string(name)).c_str(), one_thread, find_workload(name));
  }
}

}  // namespace

void run_part_benchmarks(std::vector<std::string> flags) {
  flags.insert(flags.begin(), "mldbench");
  std::vector<char*> words;
  words.reserve(flags.size());
  for (std::string& flag : flags) words.push_back(flag.data());
  auto count = static_cast<int>(words.size());
  benchmark::Initialize(&count, words.data());
  if (count > 1) throw UsageError(std::string("Google Benchmark does not know ") + words[1]);
  register_all();
  benchmark::RunSpecifiedBenchmarks();
  benchmark::Shutdown();
}

}  // namespace mldsnoop
