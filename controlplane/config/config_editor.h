// Compares configurations, and rewrites a file's text to match one while keeping its comments and unchanged lines. The
// console's `save` and `show unsaved` call it on the control thread. It does no I/O.
#pragma once

#include "controlplane/config/config_file.h"

namespace mldsnoop {

struct Difference {
  std::string key;
  std::optional<std::string> ours;
  std::optional<std::string> theirs;
};

// The keys whose values differ. A port counts as the key port.NAME, so that one without settings shows too.
std::vector<Difference> differences(const Config& ours, const Config& theirs);

// Why the file would not load as `wanted`, if it would not.
std::optional<std::string> why_loads_differently(std::string_view bytes, const Config& wanted);

// Edits `old_bytes` so that they load as `wanted`. If they are not a valid configuration, they are replaced whole.
std::string edit_config_text(std::string_view old_bytes, const Config& wanted);

}  // namespace mldsnoop
