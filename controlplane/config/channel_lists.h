// Lists of groups in which channels are named, as in "sport, 239.1.1.0/24", "sport%100" or "192.0.2.1@sport". Config
// keeps such a list as text, and the Resolver expands it. Both run on the control thread, and errors are UsageErrors.
#pragma once

#include "controlplane/config/setting_table.h"

namespace mldsnoop {

// The names of the channels in a value of the setting. It has none unless the setting is a list of groups.
std::vector<std::string_view> channels_named(const Setting& setting, std::string_view list);

// The canonical spelling of a list that names channels. It checks all but whether those channels exist.
std::string canonical_list(const Setting& setting, std::string_view list);

// The list with each channel's groups in place of its name.
std::string expanded_list(const Setting& setting, std::string_view list,
                          const std::function<std::vector<GroupPrefix>(std::string_view name)>& groups_of);

}  // namespace mldsnoop
