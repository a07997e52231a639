// Tells which option a value without its keyword belongs to, as in `diagnose room12` or `show hosts 192.0.2.7`, and
// completes the addresses of hosts. The Console calls it, on the control thread.
#pragma once

#include "controlplane/console/grammar.h"
#include "controlplane/engine/switch_view.h"

namespace mldsnoop {

// The keywords that may have been left out before the word: port, vlan, group, host or mac.
std::vector<std::string> implied_keywords(const SwitchView& view, const std::string& word);

// The IP or MAC addresses of the known listeners that start with `typed`.
std::vector<Suggestion> known_hosts(const SwitchView& view, bool by_mac, const std::string& typed);

}  // namespace mldsnoop
