// Puts the names of channels beside their groups' addresses, and finds the group that a typed name stands for. The
// console's commands and mldreplay's summary call it, on the control thread.
#pragma once

#include "controlplane/console/reply.h"
#include "controlplane/engine/switch_view.h"

namespace mldsnoop {

// A row's `channel` field: the name of the group's channel, or null.
Value channel_of(const SwitchView& view, const std::optional<IpAddress>& group);
// A cell of the GROUP column, as in "239.1.2.1 (sport)", from the row's `group` and `channel` fields.
std::string group_cell(const Value& row);
// The sentences, with the channel's name after each address of a group that has one.
std::string with_channel_names(const SwitchView& view, std::string_view text);

// The channel's group, if it has only one.
std::optional<IpAddress> only_group(const Channel& channel);
// The group that a question about a whole channel is most likely about: one that has a listener in the VLAN, else one
// that is arriving, else the first.
IpAddress likeliest_group(const SwitchView& view, const Channel& channel, VlanId vlan);

}  // namespace mldsnoop
