// Formats the journal's notices as rows and lines. `show events`, `monitor` and the daemon's log call it, on the
// control thread.
#pragma once

#include "controlplane/console/console.h"

namespace mldsnoop {

// 2026-01-31 12:00:00.000, in UTC.
std::string clock_text(std::chrono::microseconds unix_time);

Object event_row(const Console& console, const Notice& notice);
std::string event_text(const SwitchView& view, const Notice& notice);

}  // namespace mldsnoop
