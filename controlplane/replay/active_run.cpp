#include "controlplane/replay/active_run.h"

#include <fmt/core.h>

#include <filesystem>

#include "common/errors.h"
#include "common/text.h"
#include "controlplane/config/text_file.h"
#include "controlplane/console/console.h"
#include "controlplane/service/screen.h"

namespace mldsnoop {
namespace {

using Writers = std::map<std::string, PcapWriter>;

std::string output_file(const ReplayOptions& options, const std::string& port) {
  std::string path = std::filesystem::path(options.write_directory.value_or("")) / (file_name_of(port) + ".pcap");
  refuse_to_overwrite_input(options, path);
  return path;
}

Writers open_writers(const ReplayOptions& options, const Config& config) {
  Writers writers;
  if (!options.write_directory) return writers;
  const std::filesystem::path directory = *options.write_directory;
  std::error_code error;
  std::filesystem::create_directories(directory, error);
  if (error)
    throw Failure(fmt::format("cannot create the folder {}: {}", printable(directory.string()), error.message()));
  for (const std::string& port : config.port_names()) output_file(options, port);
  for (const std::string& port : config.port_names()) writers.emplace(port, output_file(options, port));
  return writers;
}

// Commands with equal times keep the order in which they were given.
std::vector<ReplayOptions::TimedCommand> in_order_of_time(const std::vector<ReplayOptions::TimedCommand>& given) {
  std::multimap<Duration, ReplayOptions::TimedCommand> by_time;
  for (const auto& command : given) by_time.emplace(command.at.value_or(Duration::max()), command);
  std::vector<ReplayOptions::TimedCommand> ordered;
  ordered.reserve(given.size());
  for (const auto& [time, command] : by_time) ordered.push_back(command);
  return ordered;
}

class ActiveRun {
 public:
  explicit ActiveRun(Replay& replay)
      : replay_(replay),
        commands_(in_order_of_time(replay.options().commands)),
        writers_(open_writers(replay.options(), replay.config())),
        switch_(replay.config(), [this](PortId port, Bytes frame) { return write(port, frame); }),
        console_(switch_.engine(), replay) {
    console_.file_as_known = read_if_regular(replay.options().config.file.value_or("-"));
  }

  int run() {
    replay_.captures().replay([this](PortId port, const CaptureFile::Frame& frame) {
      const Microseconds time = frame.time;
      // At equal times, timers fire first, then frames arrive, then commands run.
      run_commands([&](const auto& command) { return command.at && replay_.unix_time(Time(*command.at)) < time; });
      if (session_.ended) return false;
      run_until(replay_.time_of(time));
      // The frame's port is found by name, as a command may have detached it or attached it under another number.
      if (const auto number = switch_.engine().config().find_port(inputs_[port]))
        replay_.deliver(frame, *number, switch_);
      print_monitors();
      return true;
    });
    run_commands([](const auto& command) { return command.at.has_value(); });
    if (!session_.ended) run_until(Time(replay_.options().until));
    switch_.drain_queues();
    run_commands([](const auto&) { return true; });
    switch_.drain_queues();
    for (auto& [port, writer] : writers_) writer.flush();
    console_.capture.stop_and_check();
    return status_;
  }

 private:
  bool write(PortId port, Bytes frame) {
    if (writers_.empty()) return true;
    const std::string& name = switch_.engine().port_name(port);
    if (!writers_.contains(name)) writers_.emplace(name, output_file(replay_.options(), name));
    writers_.at(name).write(replay_.unix_time(switch_.now()) + switch_.past_the_millisecond(), frame);
    return true;
  }

  void run_until(Time time) {
    if (console_.next_deadline() <= time) {
      switch_.run_until(console_.next_deadline());
      console_.roll_back_if_due();
      switch_.settle();
    }
    switch_.run_until(time);
    print_monitors();
  }

  // Prints what the reply has ready. Returns true if more may follow, as for `monitor`.
  bool print(Console::Outcome& outcome) {
    const Format format = replay_.options().format;
    Progress progress = Progress::more;
    while (progress == Progress::more) {
      std::string piece;
      progress = Console::advance(outcome, format, piece);
      if (outcome.status != 0 && format == Format::text) {
        fflush(stdout);
        write_lines(stderr, piece);
      } else {
        print_output(piece, format);
      }
    }
    if (status_ == 0) status_ = outcome.status;
    return progress == Progress::waiting;
  }

  void print_monitors() {
    for (Console::Outcome& monitor : monitors_) print(monitor);
  }

  template <class IsDue>
  void run_commands(IsDue is_due) {
    for (; next_command_ < commands_.size() && !session_.ended && is_due(commands_[next_command_]); ++next_command_) {
      const ReplayOptions::TimedCommand& command = commands_[next_command_];
      run_until(Time(command.at.value_or(0ms)));
      Console::Outcome outcome = console_.execute(command.line, session_);
      if (print(outcome)) monitors_.push_back(std::move(outcome));
      switch_.settle();
      print_monitors();
    }
  }

  Replay& replay_;
  std::vector<ReplayOptions::TimedCommand> commands_;
  size_t next_command_ = 0;
  std::vector<std::string> inputs_ = replay_.config().port_names();
  Writers writers_;
  VirtualSwitch switch_;
  Console console_;
  Session session_{.directory = {}, .user = "--at"};
  std::vector<Console::Outcome> monitors_;
  int status_ = 0;
};

}  // namespace

int run_active(Replay& replay) { return ActiveRun(replay).run(); }

}  // namespace mldsnoop
