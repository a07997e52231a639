#include "controlplane/console/commands.h"

#include <fmt/core.h>

#include "common/checksum.h"
#include "common/errors.h"
#include "common/version.h"
#include "dataplane/device/eal.h"

namespace mldsnoop {
namespace {

Object setting_row(const Setting& setting) {
  return {{"scope", scope_name(setting.scope)},
          {"key", setting.name},
          {"default", setting.default_text()},
          {"values", setting.syntax},
          {"help", setting.help}};
}

Reply describe_setting(const Setting& setting) {
  return fixed_reply(Object{{"commands", List()}, {"settings", List{setting_row(setting)}}},
                     fmt::format("{}\n    {}\n    Of each:  {}\n    Values:   {}\n    Default:  {}\n", setting.name,
                                 setting.help, scope_name(setting.scope), setting.syntax, setting.default_text()));
}

// The setting that a help command asks about, or null: the last word, if it starts no command or is the key of set or
// unset.
const Setting* setting_asked_about(const Call& call) {
  const std::string words = call.text("WORDS").value_or("");
  const std::string last = words.substr(words.find_last_of(" .") + 1);
  try {
    const Grammar::Match match = call.console.grammar().parse(words);
    if (!match.arguments.contains("KEY") || match.arguments.contains("VALUE")) return nullptr;
    return &find_shortened_setting(last, scope_of_key(match.arguments.at("KEY")));
  } catch (const UsageError&) {
    const auto starts_with_it = [&](const Command& command) {
      return std::string_view(command.pattern).starts_with(lower_case(words));
    };
    if (words.find(' ') != std::string::npos ||
        std::any_of(command_table().begin(), command_table().end(), starts_with_it))
      return nullptr;
  }
  return &find_shortened_setting(last, scope_of_key(words));
}

Reply help(Call& call) {
  if (const Setting* setting = setting_asked_about(call)) return describe_setting(*setting);
  List rows;
  std::string text;
  for (const size_t index : call.console.grammar().starting_with(call.text("WORDS").value_or(""))) {
    const Command& command = command_table()[index];
    rows.emplace_back(Object{{"command", command.pattern}, {"help", command.help}});
    text += fmt::format("{}\n    {}\n", command.pattern, command.help);
  }
  return fixed_reply(Object{{"commands", std::move(rows)}}, text);
}

Reply show_settings(Call& /*call*/) {
  List rows;
  for (const Setting& setting : setting_table()) rows.emplace_back(setting_row(setting));
  for (const Setting& setting : channel_setting_table()) rows.emplace_back(setting_row(setting));
  return table_reply(
      {"settings", {{"scope", "SCOPE"}, {"key", "KEY"}, {"default", "DEFAULT"}, {"values", "VALUES"}}, ""},
      std::move(rows));
}

Reply show_version(Call& call) {
  const Duration uptime = call.view.now().time_since_epoch();
  const std::string_view checksum = best_sum_implementation().name;
  return fixed_reply(
      Object{{"version", kVersion}, {"dpdk", Eal::version()}, {"checksum", checksum}, {"up_time", uptime}},
      fmt::format("mldsnoop {} on {}, {} checksums, up {} s\n", kVersion, Eal::version(), checksum, uptime / 1s));
}

Reply clear_groups(Call& call) {
  const Selection selection = call.selection();
  call.engine.clear_groups(selection.vlan, selection.ports);
  return done_reply("Cleared; flooding until hosts have answered a General Query.");
}

Reply clear_mac(Call& call) {
  const Selection selection = call.selection();
  call.engine.clear_macs(selection.vlan, selection.ports);
  return done_reply("");
}

Reply clear_loops(Call& call) {
  call.engine.unblock(call.ports("port"));
  return done_reply("");
}

Reply capture_start(Call& call) {
  constexpr unsigned kDefaultKibibytes = 16384;
  call.console.capture.start(call.file("FILE").value_or(""),
                             uint64_t{call.number("size", 8, 1U << 22).value_or(kDefaultKibibytes)} << 10,
                             call.number("frames", 1, UINT32_MAX).value_or(UINT32_MAX), call.ports("port"));
  return call.console.capture.status();
}

Reply capture_stop(Call& call) {
  call.console.capture.stop_and_check();
  return call.console.capture.status();
}

Reply show_capture(Call& call) { return call.console.capture.status(); }

Reply start(Call& call) {
  call.engine.set_forwarding(true);
  return done_reply("Forwarding.");
}

Reply stop(Call& call) {
  call.engine.set_forwarding(false);
  return done_reply("Stopped; every frame is dropped until start.");
}

Reply quit(Call& call) {
  call.session.ended = true;
  return done_reply("");
}

Reply shut_down(Call& call) {
  call.console.platform.shut_down();
  return quit(call);
}

Risk risk_of_stop(const Call& /*call*/) { return {"drops all traffic until start"}; }
Risk risk_of_terminate(const Call& /*call*/) { return {"ends the appliance"}; }
Risk risk_of_detach(const Call& call) {
  return {"removes " + call.view.port_name(call.port("PORT").value_or(0)) + " and its settings"};
}
Risk risk_of_exit(const Call& call) { return call.session.owns_appliance ? risk_of_terminate(call) : Risk(); }
// quit asks for no confirmation: it is the usual way to end testpmd, so whoever types it means it.
Risk risk_of_quit(const Call& call) { return {risk_of_exit(call).effect, true, false}; }

constexpr auto kCommands = std::to_array<Command>({
    {"show groups [vlan VLAN] [port PORT] [host HOST] [mac MAC] [group GROUP] [source ADDRESS] [detail]",
     "What each port listens to; detail adds the filter mode, the age and the last reporter", show_groups},
    {"show hosts [vlan VLAN] [port PORT] [host HOST] [mac MAC] [group GROUP] [source ADDRESS]",
     "Who wants what, since when: every host on ports with fast-leave = tracked, and the last reporter on others",
     show_hosts},
    {"show joins [vlan VLAN] [port PORT]", "Joins, refusals and leaves, counted for each port and VLAN", show_joins},
    {"show streams [vlan VLAN] [port PORT] [group GROUP] [source ADDRESS] [sort ORDER] [first COUNT]",
     "What arrives, how fast and how healthy, and where it goes; ORDER is group or rate", show_streams},
    {"show routers [vlan VLAN] [port PORT]", "The router ports, and how each was found", show_routers},
    {"show querier [vlan VLAN]", "Who is the querier and since when, and the timers in force with where they came from",
     show_querier},
    {"show ports", "Each port's state, VLANs and traffic", show_ports},
    {"show port info PORTS", "A port's device and settings; PORTS is a name, a number or all", show_port_info},
    {"show port stats PORTS", "A port's traffic, with rates since the last call", show_port_stats},
    {"show queues [port PORT]", "Each port's rate, and each class's frames, drops and waits", show_queues},
    {"show mac [vlan VLAN] [port PORT]", "The learned MAC addresses", show_mac},
    {"show vlans [vlan VLAN]", "Each VLAN's ports, and which of them are flooded", show_vlans},
    {"show counters [port PORT] [all]", "Counters by port and reason; all includes those at zero", show_counters},
    {"show workers", "Each worker's load since the last call, and ring and pool levels", show_workers},
    {"show events [vlan VLAN] [port PORT] [host HOST] [mac MAC] [group GROUP] [last COUNT]",
     "Recent events; the last 100 by default", show_events},
    {"show listening [vlan VLAN]", "The groups that the appliance itself listens to", show_listening},
    {"show capture", "The state of the capture", show_capture},
    {"show running-config", "The settings in force, as a configuration file", show_running_config},
    {"show unsaved", "The settings that differ from the configuration file", show_unsaved},
    {"show settings", "Every setting with its default and values", show_settings},
    {"show version", "The version and the time since the start", show_version},
    {"explain GROUP [source ADDRESS] [vlan VLAN] [from PORT]",
     "Whether the stream is arriving, whether it leaves by each port, and why", show_explanation},
    {"diagnose [vlan VLAN] [port PORT] [host HOST] [mac MAC]",
     "What is wrong, in plain words: anywhere, or for one VLAN, port or host", show_diagnosis},
    {"monitor [vlan VLAN] [port PORT] [host HOST] [mac MAC] [group GROUP]",
     "Events as they happen, one a line, until Ctrl-C", monitor},
    {"capture start FILE [size KIB] [frames COUNT] [port PORT]",
     "Write MLD and IGMP in and out to a pcapng file, up to 16,384 KiB by default", capture_start},
    {"capture stop", "End the capture", capture_stop},
    {"set KEY [VALUE...]",
     "Change a setting; KEY may be vlan.ID.KEY, port.NAME.KEY, channels.NAME.KEY or profile.NAME.KEY", set_value},
    {"set vlan VLAN KEY [VALUE...]", "Change a setting of one VLAN", set_value},
    {"set port PORT KEY [VALUE...]", "Change a setting of one port", set_value},
    {"unset KEY", "Return a setting to its default; channels.NAME or profile.NAME removes that section", unset_value},
    {"unset vlan VLAN KEY", "Return a VLAN's setting to the top-level value", unset_value},
    {"unset port PORT KEY", "Return a port's setting to the top-level value", unset_value},
    {"port attach NAME DEVICE [SETTINGS...]", "Add a port while the others run; SETTINGS are its own, as KEY=VALUE",
     attach_port},
    {"port detach PORT", "Remove a port, and release its device", detach_port, risk_of_detach},
    {"save [FILE] [force]",
     "Bring the file up to date, by default the one it was started with; force overrules edits made to it since", save},
    {"reload [FILE]", "Apply a configuration file whole or not at all, with the command line's options on top", reload,
     risk_of_reload},
    {"rollback in DURATION", "Return to the present settings after this time, unless confirm comes first",
     arm_rollback},
    {"rollback now", "Return to them at once", roll_back},
    {"confirm", "Keep the changes, and call the rollback off", confirm},
    {"clear groups [vlan VLAN] [port PORT]", "Forget learned groups, and flood until hosts have answered again",
     clear_groups},
    {"clear mac [vlan VLAN] [port PORT]", "Forget learned MAC addresses", clear_mac},
    {"clear loops [port PORT]", "Let ports that loop-protection has blocked forward again", clear_loops},
    {"clear counters", "Count from zero in show commands; metrics keep counting", clear_counters},
    {"clear port stats PORTS", "The same for one port", clear_counters},
    {"listen GROUP [include SOURCES] [exclude SOURCES] [vlan VLAN] [socket NUMBER]",
     "Make the appliance itself listen, and report that to the router ports", listen},
    {"unlisten GROUP [vlan VLAN] [socket NUMBER]", "Undo listen", unlisten},
    {"start", "Forward again after stop", start},
    {"stop", "Drop every frame and send none", stop, risk_of_stop},
    {"help [WORDS...]", "List the commands, or those that start with the words, or explain a setting", help},
    {"quit", "Leave the console; under mldsnoopd -i that ends the appliance", quit, risk_of_quit},
    {"exit", "The same, but it asks before it ends the appliance", quit, risk_of_exit},
    {"terminate", "End the appliance", shut_down, risk_of_terminate},
});

}  // namespace

std::span<const Command> command_table() { return kCommands; }

Reply list_suggestions(const std::vector<Suggestion>& suggestions) {
  List rows;
  for (const Suggestion& each : suggestions) rows.emplace_back(Object{{"word", each.word}, {"help", each.help}});
  return table_reply({"words", {{"word", "WORD"}, {"help", "MEANING"}}, "Nothing may follow."}, std::move(rows));
}

}  // namespace mldsnoop
