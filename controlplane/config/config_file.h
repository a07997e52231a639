// Reads the INI file, and the options that go on top of it. Errors are UsageErrors that name the file and line.
#pragma once

#include "controlplane/config/config.h"

namespace mldsnoop {

// What one line of a file is.
struct ConfigLine {
  std::string section;  // as its keys start: vlan.10. or port.eth0.
  bool is_heading = false;
  std::vector<SettingKey> keys{};  // that it sets
  std::string value{};             // in its one clean spelling
  std::string comment{};           // with the space before it
};

// `lines`, if given, gets an entry for each.
Config parse_config(std::string_view bytes, const std::string& file_name, std::vector<ConfigLine>* lines = nullptr);

// Everything that a configuration is made from, so that it can be made again on reload.
struct ConfigSources {
  std::optional<std::string> file;
  std::vector<std::string> ports;        // NAME=DEVICE
  std::vector<std::string> assignments;  // KEY=VALUE

  Config load() const;
  // Only the command line's part.
  Config on_top_of(Config config) const;
  // Only the assignments.
  void assign_to(Config& config) const;
};

}  // namespace mldsnoop
