#include "controlplane/replay/replay.h"

#include <fmt/core.h>

#include <filesystem>

#include "common/errors.h"
#include "common/text.h"
#include "controlplane/config/values.h"
#include "controlplane/service/screen.h"

namespace mldsnoop {

void print_output(std::string_view text, Format format) {
  static const bool kHasScreen = screen_size(stdout).columns != 0;
  if (text.empty()) return;
  if (kHasScreen && format == Format::text ? !write_lines(stdout, text)
                                           : fwrite(text.data(), 1, text.size(), stdout) != text.size())
    throw Failure("cannot write the output: " + error_text());
}

void refuse_to_overwrite_input(const ReplayOptions& options, const std::string& output) {
  for (const CaptureSet::Input& input : options.inputs) {
    std::error_code missing;
    if (input.path && std::filesystem::equivalent(*input.path, output, missing)) {
      throw UsageError(printable(output) + " is one of the captures being read; write somewhere else");
    }
  }
}

Replay::Replay(ReplayOptions options, CaptureSet::ShowProgress show_progress)
    : options_(std::move(options)), config_(ConfigSources{options_.config.file, {}, {}}.load()) {
  // Check the settings first, so that a mistake shows before a long capture is read.
  options_.config.load().resolve();
  captures_.emplace(options_.inputs, options_.split_by_mac, options_.unwraps, config_, std::move(show_progress));
  const std::vector<std::string> ports = config_.port_names();
  options_.config.assign_to(config_);
  if (const auto all = config_.port_names(); all != ports) {
    throw UsageError(
        fmt::format("--set: there is no port {}; the ports are {}", quote(all[ports.size()]), join(ports, ", ")));
  }
  if (!options_.config.file && !config_.mentions_vlans() && captures_->vlans().any()) {
    config_.set({&find_setting("tagged")}, values::VlanList::write(captures_->vlans()), "");
    // If VLAN 1 is only seen tagged, its frames must also leave tagged.
    if (captures_->vlans()[1] && !captures_->has_untagged_frames()) config_.set({&find_setting("pvid")}, "none", "");
  }
  config_.review();
  warnings_ = config_.take_warnings();
  warnings_.insert(warnings_.end(), captures_->warnings().begin(), captures_->warnings().end());
  start_ = options_.start.value_or(captures_->first_time().value_or(Microseconds{}));
}

Config Replay::load_config(const std::string& file) const {
  Config config = ConfigSources{file, {}, options_.config.assignments}.load();
  for (const std::string& port : config_.port_names()) config.add_port(port);
  return config;
}

void Replay::deliver(const CaptureFile::Frame& frame, PortId port, VirtualSwitch& device) const {
  device.receive(port, frame.data,
                 {std::max(frame.time - unix_time(device.now()), Microseconds{}), frame.bytes_not_captured});
}

}  // namespace mldsnoop
