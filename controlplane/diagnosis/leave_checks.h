// Says why a leave under fast-leave = tracked is still checked by Queries, and what that costs a box that changes
// channel. `explain` calls it, on the control thread. Each function returns "" or a clause that starts with "; ".
#pragma once

#include "controlplane/engine/switch_view.h"

namespace mldsnoop {

// For a record that the port has.
std::string why_leave_is_checked(const SwitchView& view, const Entry& entry);
// For a join that was refused for want of room, if a group that has been left still holds that room.
std::string why_room_is_held(const SwitchView& view, const Notice& refusal);

}  // namespace mldsnoop
