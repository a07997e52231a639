// Puts the journal's notices into words, and names their kinds and causes. The log, the console, the diagnosis and
// mldreplay call it, on the control thread.
#pragma once

#include "controlplane/insight/journal.h"

namespace mldsnoop {

// The names that JSON output uses. They are fixed once released.
std::string_view name_of(NoticeKind kind);
std::string_view name_of(Cause cause);

// What happened, leaving out the VLAN and the port.
std::string describe(const Notice& notice);

// "VLAN 1, port p0: " and the description.
std::string describe_in_full(const Notice& notice, const std::string& port_name);

}  // namespace mldsnoop
