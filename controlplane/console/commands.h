// The table of commands, which drives parsing, help, completion and the reference page, and the function of each
// command. The Console calls them, on the control thread.
#pragma once

#include "controlplane/console/call.h"

namespace mldsnoop {

// The harm that a command would do if it were run by mistake, and what guards against that.
struct Risk {
  std::string effect{};  // empty if the command is harmless
  bool needs_full_word = true;
  bool needs_consent = true;  // asks for confirmation, at a prompt
};

struct Command {
  const char* pattern;  // as grammar.h describes
  const char* help;
  Reply (*run)(Call& call);
  Risk (*risk)(const Call& call) = nullptr;

  // Whether a viewer may run the command. It goes by the verb, so that a new command is closed to viewers unless it is
  // a show.
  bool is_read_only() const {
    const std::string_view verb = std::string_view(pattern).substr(0, std::string_view(pattern).find(' '));
    return verb == "show" || verb == "explain" || verb == "diagnose" || verb == "monitor" || verb == "help" ||
           verb == "quit" || verb == "exit";
  }
};

std::span<const Command> command_table();
Reply list_suggestions(const std::vector<Suggestion>& suggestions);

// show_memberships.cpp
Reply show_groups(Call& call);
Reply show_hosts(Call& call);
// show_joins.cpp
Reply show_joins(Call& call);
// show_streams.cpp
Reply show_streams(Call& call);
// show_segment.cpp
Reply show_routers(Call& call);
Reply show_querier(Call& call);
Reply show_vlans(Call& call);
Reply show_mac(Call& call);
Reply show_listening(Call& call);
// show_queues.cpp
Reply show_queues(Call& call);

// show_ports.cpp
Reply show_ports(Call& call);
Reply show_port_info(Call& call);
Reply show_port_stats(Call& call);
Reply show_counters(Call& call);
Reply show_workers(Call& call);
Reply clear_counters(Call& call);
// events.cpp
Reply show_events(Call& call);
Reply monitor(Call& call);
// show_diagnosis.cpp
Reply show_diagnosis(Call& call);
Reply show_explanation(Call& call);
// configure.cpp
Reply set_value(Call& call);
Reply unset_value(Call& call);
Reply attach_port(Call& call);
Reply detach_port(Call& call);
Reply listen(Call& call);
Reply unlisten(Call& call);
// A line for each of the keys whose value the command line will override at the next start or reload.
std::string override_notes(const Platform& platform, const Config& config, const std::vector<SettingKey>& keys);
// saving.cpp
Reply show_running_config(Call& call);
Reply show_unsaved(Call& call);
Reply save(Call& call);
Reply reload(Call& call);
Risk risk_of_reload(const Call& call);
Reply arm_rollback(Call& call);
Reply roll_back(Call& call);
Reply confirm(Call& call);

}  // namespace mldsnoop
