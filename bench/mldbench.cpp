#include <fmt/core.h>

#include <cmath>

#include "bench/changes.h"
#include "bench/parts.h"
#include "bench/replication.h"
#include "bench/scale.h"
#include "bench/whole_path.h"
#include "bench/workloads.h"
#include "bench/zapping.h"
#include "common/errors.h"
#include "common/text.h"
#include "common/wire/layout.h"
#include "controlplane/app/command_line.h"
#include "controlplane/capture/capture_file.h"
#include "controlplane/capture/capture_writer.h"
#include "controlplane/config/values.h"
#include "controlplane/console/reply.h"

namespace mldsnoop {
namespace {

template <class Kind, class T>
T option(const CommandLine& line, const std::string& name, const Kind& kind, T otherwise) {
  try {
    const auto text = line.one(name);
    return text ? kind.read(*text) : otherwise;
  } catch (const UsageError& error) {
    throw UsageError("--" + name + ": " + error.what());
  }
}

WorkloadOptions workload_options(const CommandLine& line) {
  const WorkloadOptions usual;
  return {option(line, "seed", values::Number{0, UINT32_MAX}, usual.seed),
          option(line, "groups", values::Number{1, 4'000'000}, usual.groups),
          option(line, "frames", values::Number{1, 16'000'000}, usual.frames)};
}

Object measure(const std::string& name, const Recording& recording, const CommandLine& line,
               std::string_view own_settings = {}) {
  if (recording.loop().empty()) throw Failure(name + ": there are no frames to replay");
  if (recording.skipped() != 0)
    fmt::print(stderr, "mldbench: warning: {}: skipped {} runts and frames over 9,018 bytes\n", name,
               recording.skipped());
  const PathOptions options{option(line, "time", values::Interval{1ms, 600s}, Duration(1s)), !line.has("overload"),
                            option(line, "churn", values::Number{0, 10'000'000}, 0U)};
  std::vector<std::string> settings;
  for (const std::string_view each : split(own_settings, " ")) settings.emplace_back(each);
  for (const std::string& each : line.all("set")) settings.push_back(each);
  const Config config = recording.config(settings);
  const PathResult result = run_whole_path(recording, Expectation::of(recording, config), config, options);
  // A run that forwarded wrongly is given no rate.
  const auto rate = [&](uint64_t count) {
    return result.correct() ? Value(std::llround(static_cast<double>(count) / result.seconds)) : Value();
  };
  const auto latency = [&](size_t percent) {
    return result.latencies.empty() ? Value() : Value(result.latencies[result.latencies.size() * percent / 100]);
  };
  return {
      {"name", name},
      {"correct", result.correct()},
      {"packets_per_second", rate(result.packets)},
      {"cycles_per_packet",
       result.correct() ? Value(static_cast<double>(result.cycles) / static_cast<double>(result.packets)) : Value()},
      {"copies_per_second", rate(result.copies)},
      {"mld_applied_per_second", rate(result.applied)},
      {"changes_per_second", rate(result.changes)},
      {"frames_per_tx_call", result.tx_calls != 0
                                 ? Value(static_cast<double>(result.copies) / static_cast<double>(result.tx_calls))
                                 : Value()},
      {"packets", result.packets},
      {"mld_lost", result.mld_lost},
      {"missing_copies", result.missing_copies},
      {"stray_copies", result.stray_copies},
      {"latency_p50_us", latency(50)},
      {"latency_p99_us", latency(99)}};
}

void print_table(const CommandLine& line, Table table, List rows) {
  std::string text;
  for (const Reply reply = table_reply(std::move(table), std::move(rows));
       reply(line.has("json") ? Format::json : Format::text, text) == Progress::more;) {
  }
  fmt::print("{}", text);
}

int run_paths(const CommandLine& line, const std::vector<std::string>& workload_names) {
  List rows;
  for (const std::string& name : workload_names) {
    Recording recording;
    const Workload& workload = find_workload(name);
    workload.generate(workload_options(line), [&](Bytes frame) {
      recording.add(frame, workload.is_mix ? std::optional(frame[wire::kMacSize + 1]) : std::nullopt);
    });
    rows.emplace_back(measure(name, recording, line, workload.settings));
  }
  for (const std::string& path : line.words) {
    Recording recording;
    CaptureFile file(path);
    while (const auto frame = file.next()) recording.add(frame->data);
    for (const std::string& warning : file.warnings()) fmt::print(stderr, "mldbench: warning: {}\n", warning);
    rows.emplace_back(measure(file.name(), recording, line));
  }
  const bool correct = std::all_of(rows.begin(), rows.end(), [](const Value& row) { return row["correct"].is_true(); });
  print_table(line,
              {"results",
               {{"name", "TRAFFIC"},
                {"correct", "CORRECT"},
                {"packets_per_second", "PACKETS/S"},
                {"cycles_per_packet", "CYCLES/PACKET"},
                {"copies_per_second", "COPIES/S"},
                {"frames_per_tx_call", "PER CALL"},
                {"mld_applied_per_second", "MLD/S"},
                {"mld_lost", "MLD LOST"},
                {"missing_copies", "MISSING"},
                {"stray_copies", "STRAY"},
                {"latency_p50_us", "JOIN P50 US"},
                {"latency_p99_us", "P99"}},
               ""},
              std::move(rows));
  return correct ? 0 : 1;
}

void write_workload(const CommandLine& line, const std::string& path) {
  if (line.all("workload").size() != 1) throw UsageError("--write needs exactly one --workload");
  const Workload& workload = find_workload(line.all("workload").front());
  const WorkloadOptions options = workload_options(line);
  PcapWriter writer(path);
  std::chrono::microseconds time = 1'800'000'000s;
  workload.generate(options, [&](Bytes frame) { writer.write(time += 100us, frame); });
  writer.flush();
}

void print_scale(const CommandLine& line) {
  const List scale{Value(measure_scale(option(line, "scale", values::Number{1000, 16'000'000}, 0U)))};
  const List changes = measure_changes();
  if (line.has("json")) {
    fmt::print("{}\n", Value(Object{{"scale", scale}, {"changes", changes}}).json());
    return;
  }
  fmt::print("{}\n{}", render_columns(columns_of(scale[0].object()), scale),
             render_columns(columns_of(changes[0].object()), changes));
}

int run_replication(const CommandLine& line) {
  const Value row(measure_replication(option(line, "replicate", values::Number{1, kMaxVlan - 1}, 0U),
                                      option(line, "time", values::Interval{1ms, 600s}, Duration(1s))));
  print_table(line, {"results", columns_of(row.object()), ""}, List{row});
  return row["correct"].is_true() ? 0 : 1;
}

void print_zapping(const CommandLine& line) {
  List rows = measure_zapping(option(line, "zapping", values::Number{1, kMaxVlan - 1}, 0U));
  std::vector<Column> columns = columns_of(rows[0].object());
  print_table(line, {"zapping", std::move(columns), ""}, std::move(rows));
}

int run(const CommandLine& line, const std::vector<std::string>& benchmark_flags) {
  List known;
  std::vector<std::string> names;
  for (const Workload& workload : workloads()) {
    known.emplace_back(Object{{"name", workload.name}, {"help", workload.help}});
    names.emplace_back(workload.name);
  }
  if (line.has("list")) {
    print_table(line, {"workloads", {{"name", "WORKLOAD"}, {"help", "TRAFFIC"}}, ""}, std::move(known));
  } else if (const auto path = line.one("write")) {
    write_workload(line, *path);
  } else if (line.has("scale")) {
    print_scale(line);
  } else if (line.has("replicate")) {
    return run_replication(line);
  } else if (line.has("zapping")) {
    print_zapping(line);
  } else if (line.has("parts") || !benchmark_flags.empty()) {
    std::vector<std::string> flags = benchmark_flags;
    if (line.has("json")) flags.emplace_back("--benchmark_format=json");
    run_part_benchmarks(flags);
    if (!line.words.empty()) return run_paths(line, line.all("workload"));
  } else {
    return run_paths(line, line.has("workload") || !line.words.empty() ? line.all("workload") : names);
  }
  return 0;
}

}  // namespace
}  // namespace mldsnoop

int main(int argc, char** argv) {
  const mldsnoop::ProgramSpec program{
      "mldbench",
      "Usage: mldbench [options] [CAPTURE...]\n\n"
      "Loops each capture, or by default each built-in workload, from memory through a\n"
      "worker, the rings, the control thread and the published tables, and checks where\n"
      "every frame went.",
      {{"workload", "NAME...", "run a built-in workload"},
       {"list", nullptr, "list the workloads"},
       {"groups", "N", "groups in a workload (default 1024)"},
       {"frames", "N", "frames in a workload, roughly (default 65536)"},
       {"seed", "N", "a workload's seed (default 1)"},
       {"write", "FILE", "write the workload as pcap instead"},
       {"time", "DURATION", "how long to loop each one (default 1s)"},
       {"set", "KEY=VALUE...", "change a setting; the ports are p0, p1 and so on"},
       {"churn", "N", "join and leave N other groups a second meanwhile"},
       {"overload", nullptr, "never wait for the control thread, and count the Reports lost"},
       {"scale", "RECORDS",
        "measure memory and the longest steps with a table this large, and how the cost of changes grows"},
       {"replicate", "VLANS", "copy 1,378-byte video from a multicast VLAN into this many VLANs on a trunk"},
       {"zapping", "SUBSCRIBERS", "measure the control thread's busy share while each changes channel once a second"},
       {"parts", nullptr, "time the parts with Google Benchmark; any --benchmark_ flag implies it"},
       {"json", nullptr, "print one line of JSON"}},
      true};
  std::vector<std::string> ours;
  std::vector<std::string> theirs;
  for (const std::string_view argument : std::span(argv + 1, argv + argc))
    (argument.starts_with("--benchmark_") ? theirs : ours).emplace_back(argument);
  return mldsnoop::run_program(program, ours,
                               [&](const mldsnoop::CommandLine& line) { return mldsnoop::run(line, theirs); });
}
