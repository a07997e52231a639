// Reads the INI file, and the options that go on top of it. Errors are UsageErrors that name the file and line.
#pragma once

#include "controlplane/config/config.h"

namespace mldsnoop {

Config parse_config(std::string_view bytes, const std::string& file_name);

// Everything that a configuration is made from, so that it can be made again on reload.
struct ConfigSources {
  std::optional<std::string> file;
  std::vector<std::string> ports;        // NAME=DEVICE
  std::vector<std::string> assignments;  // KEY=VALUE

  Config load() const;
  // Only the assignments.
  void assign_to(Config& config) const;
};

}  // namespace mldsnoop
