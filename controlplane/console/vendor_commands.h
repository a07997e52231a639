// Recognises the commands of Cisco's and Juniper's switches, to suggest our own. The Console calls it for a line that
// it cannot parse, on the control thread.
#pragma once

#include <optional>
#include <string>

namespace mldsnoop {

// Our command for a line that our own grammar does not know.
std::optional<std::string> our_command_for(std::string_view line);

}  // namespace mldsnoop
