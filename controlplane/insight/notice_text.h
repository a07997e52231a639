// Notices in words.
#pragma once

#include "controlplane/insight/journal.h"

namespace mldsnoop {

// The names in JSON.
std::string_view name_of(NoticeKind kind);
std::string_view name_of(Cause cause);

// What happened, leaving out the VLAN and the port.
std::string describe(const Notice& notice);

// "VLAN 1, port p0: " and the description.
std::string describe_in_full(const Notice& notice, const std::string& port_name);

}  // namespace mldsnoop
