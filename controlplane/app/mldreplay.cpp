// main() of mldreplay, which runs capture files through the switch on a virtual clock.
#include <fmt/core.h>

#include "common/errors.h"
#include "common/text.h"
#include "controlplane/app/command_line.h"
#include "controlplane/replay/active_run.h"
#include "controlplane/replay/summary.h"
#include "controlplane/service/screen.h"

namespace mldsnoop {
namespace {

// The end of the year 9999: later than any capture, and safe from overflow when counted in microseconds.
constexpr int64_t kMostSeconds = 253'402'300'799;

// Shows progress on standard error, if that is a terminal and reading has taken a while.
class ProgressLine {
 public:
  ProgressLine() = default;
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;
  ~ProgressLine() { clear(); }

  void show(uint64_t done, std::optional<uint64_t> total) {
    const auto now = std::chrono::steady_clock::now();
    if (!on_terminal_ || now < next_) return;
    next_ = now + 100ms;
    shown_ = true;
    fflush(stdout);
    // The cursor returns to the start, so that output overwrites the line.
    fmt::print(stderr, "\033[K{}\r",
               total ? fmt::format("replaying {}%", 100 * done / *total) : fmt::format("read {} frames", done));
  }

  void clear() {
    if (std::exchange(shown_, false)) fputs("\033[K", stderr);
  }

 private:
  bool on_terminal_ = isatty(STDERR_FILENO) != 0;
  bool shown_ = false;
  std::chrono::steady_clock::time_point next_ = std::chrono::steady_clock::now() + 200ms;
};

Microseconds read_seconds(const std::string& option, std::string_view text) {
  // Digits beyond the microsecond are dropped.
  const size_t point = std::min(text.size(), text.find('.'));
  const bool is_digits = text.find_first_not_of("0123456789", point + 1) == std::string_view::npos;
  const auto count = parse_decimal(is_digits ? text.substr(0, point + 7) : text, 6);
  if (!count || *count / 1'000'000 > kMostSeconds)
    throw UsageError(fmt::format("{}: {} is not a number of seconds, such as 12.5", option, quote(text)));
  return Microseconds(*count);
}

ReplayOptions::TimedCommand read_command(const std::string& text) {
  const size_t colon = text.find(':');
  if (colon == std::string::npos) throw UsageError("--at: expected SECONDS:COMMAND or end:COMMAND, not " + quote(text));
  const std::string_view when = trim(std::string_view(text).substr(0, colon));
  return {when == "end" ? std::nullopt : std::optional(std::chrono::round<Duration>(read_seconds("--at", when))),
          text.substr(colon + 1)};
}

ReplayOptions read_options(const CommandLine& line) {
  ReplayOptions options;
  options.config = {line.one("config"), {}, line.all("set")};
  for (const std::string& port : line.all("port")) {
    const size_t equals = port.find('=');
    options.inputs.push_back(
        {port.substr(0, equals), equals == std::string::npos ? std::nullopt : std::optional(port.substr(equals + 1))});
  }
  for (const std::string& path : line.words) options.inputs.push_back({std::nullopt, path});
  if (options.inputs.empty() && !options.config.file)
    throw UsageError("name a capture to replay, or a port with --port; see --help");
  if (const auto start = line.one("start")) options.start = read_seconds("--start", *start);
  if (const auto until = line.one("until"))
    options.until = std::chrono::round<Duration>(read_seconds("--until", *until));
  for (const std::string& command : line.all("at")) options.commands.push_back(read_command(command));
  options.split_by_mac = line.has("split-by-mac");
  options.unwraps = !line.has("no-unwrap");
  options.write_directory = line.one("write");
  options.report_file = line.one("report");
  if (options.report_file) refuse_to_overwrite_input(options, *options.report_file);
  options.format = line.has("json") ? Format::json : Format::text;
  return options;
}

Replay open_replay(const CommandLine& line, ProgressLine& progress) {
  try {
    return {read_options(line), [&](uint64_t done, std::optional<uint64_t> total) { progress.show(done, total); }};
  } catch (const Failure& error) {
    if (line.has("json")) fmt::print("{}\n", Value(Object{{"error", error.what()}}).json());
    throw;
  }
}

int run(const CommandLine& line) {
  ProgressLine progress;
  Replay replay = open_replay(line, progress);
  progress.clear();
  for (const std::string& warning : replay.warnings())
    write_lines(stderr, "mldreplay: warning: " + printable(warning) + "\n");
  const ReplayOptions& options = replay.options();
  const int status = !options.commands.empty() || options.write_directory ? run_active(replay) : 0;
  if (options.commands.empty() || options.report_file) summarise(replay, options.commands.empty());
  return status;
}

}  // namespace
}  // namespace mldsnoop

int main(int argc, char** argv) {
  const mldsnoop::ProgramSpec program{
      "mldreplay",
      "Usage: mldreplay [options] [CAPTURE...]\n\n"
      "Runs pcap and pcapng captures through the appliance's own code on a virtual\n"
      "clock. Each interface of a CAPTURE becomes a port; - is standard input. Without\n"
      "--at it prints a summary of the network.",
      {{"config", "FILE", "read settings from FILE"},
       {"set", "KEY=VALUE...", "change a setting"},
       {"port", "NAME[=CAPTURE]...", "add a port that receives CAPTURE, or a silent one"},
       {"split-by-mac", nullptr, "give each sender its own port"},
       {"no-unwrap", nullptr, "take ERSPAN, TZSP and VXLAN as they are"},
       {"start", "EPOCH", "start the appliance at this Unix time (default: the first frame's)"},
       {"until", "SECONDS", "run for at least this long"},
       {"at", "SECONDS:COMMAND...", "run a console command at that time, or last with end:COMMAND"},
       {"write", "DIR", "write what leaves each port to DIR/NAME.pcap"},
       {"report", "FILE", "write an HTML page with a timeline"},
       {"json", nullptr, "print each answer as one line of JSON"}},
      true};
  return mldsnoop::run_program(program, {argv + 1, argv + argc}, mldsnoop::run);
}
