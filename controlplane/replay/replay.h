// One run of mldreplay: its options, configuration and captures, and the mapping from capture time to the switch's
// virtual clock. main() creates it and hands it to active_run.h or summary.h. There is only one thread.
#pragma once

#include "controlplane/console/reply.h"
#include "controlplane/engine/platform.h"
#include "controlplane/engine/virtual_switch.h"
#include "controlplane/replay/capture_set.h"

namespace mldsnoop {

using Microseconds = std::chrono::microseconds;

struct ReplayOptions {
  struct TimedCommand {
    std::optional<Duration> at;  // empty to run the command after the last frame
    std::string line;
  };

  ConfigSources config;
  std::vector<CaptureSet::Input> inputs;
  bool split_by_mac = false;
  bool unwraps = true;
  std::optional<Microseconds> start;
  Duration until{};
  std::vector<TimedCommand> commands;
  std::optional<std::string> write_directory;
  std::optional<std::string> report_file;
  Format format = Format::text;
};

class Replay final : public Platform {
 public:
  // Reads the captures through once. Throws UsageError or Failure.
  Replay(ReplayOptions options, CaptureSet::ShowProgress show_progress);

  const ReplayOptions& options() const { return options_; }
  const Config& config() const { return config_; }
  // Warnings about the settings and the captures.
  const std::vector<std::string>& warnings() const { return warnings_; }
  CaptureSet& captures() { return *captures_; }
  // Converts a capture's timestamp to virtual time. A frame from before the start arrives at the start.
  Time time_of(Microseconds unix_time) const {
    return Time(std::chrono::floor<Duration>(std::max(unix_time - start_, Microseconds{})));
  }

  // Feeds the frame to the switch, whose clock must already have been advanced to the frame's time.
  void deliver(const CaptureFile::Frame& frame, PortId port, VirtualSwitch& device) const;

  Microseconds unix_time(Time time) const override { return start_ + time.time_since_epoch(); }
  ConfigSources config_sources() const override { return options_.config; }
  Config load_config(const std::string& file) const override;

 private:
  ReplayOptions options_;
  Config config_;
  std::optional<CaptureSet> captures_;
  std::vector<std::string> warnings_;
  Microseconds start_{};
};

// Throws UsageError if the file is one of the captures.
void refuse_to_overwrite_input(const ReplayOptions& options, const std::string& output);

// Writes to standard output, or throws Failure.
void print_output(std::string_view text, Format format);

}  // namespace mldsnoop
