// Reads the INI configuration file, and applies the command line's options on top of it. The programs call it at the
// start, and the control thread on reload. Errors are UsageErrors that name the file and line.
#pragma once

#include "controlplane/config/config.h"

namespace mldsnoop {

// One parsed line of a file, as the editor needs it.
struct ConfigLine {
  std::string section;  // the prefix of the section's keys: vlan.10. or port.eth0.
  bool is_heading = false;
  std::vector<SettingKey> keys{};  // the keys that the line sets
  std::string value{};             // in canonical spelling
  std::string comment{};           // with the space before it
};

// If `lines` is given, it gets an entry for each line of the file.
Config parse_config(std::string_view bytes, const std::string& file_name, std::vector<ConfigLine>* lines = nullptr);

// Everything that a configuration is made from, so that it can be made again on reload.
struct ConfigSources {
  std::optional<std::string> file;
  std::vector<std::string> ports;        // NAME=DEVICE
  std::vector<std::string> assignments;  // KEY=VALUE

  Config load() const;
  // Applies `ports` and `assignments` to `config`, without reading the file.
  Config on_top_of(Config config) const;
  // Applies only `assignments`.
  void assign_to(Config& config) const;
};

}  // namespace mldsnoop
