// What people type who come from Cisco's or Juniper's switches.
#pragma once

#include <optional>
#include <string>

namespace mldsnoop {

// Our command for a line that our own grammar does not know.
std::optional<std::string> our_command_for(std::string_view line);

}  // namespace mldsnoop
