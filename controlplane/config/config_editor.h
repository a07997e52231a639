// Brings a configuration file up to date, and leaves alone every line that already is.
#pragma once

#include "controlplane/config/config_file.h"

namespace mldsnoop {

struct Difference {
  std::string key;
  std::optional<std::string> ours;
  std::optional<std::string> theirs;
};

// A port counts as the key port.NAME, so that one without settings shows too.
std::vector<Difference> differences(const Config& ours, const Config& theirs);

// Why the file would not load as `wanted`, if it would not.
std::optional<std::string> why_loads_differently(std::string_view bytes, const Config& wanted);

// The bytes of a file that loads as `wanted`. What is no valid configuration is replaced whole.
std::string edit_config_text(std::string_view old_bytes, const Config& wanted);

}  // namespace mldsnoop
