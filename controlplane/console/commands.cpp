#include "controlplane/console/commands.h"

#include <fmt/core.h>

#include "common/checksum.h"
#include "common/version.h"
#include "controlplane/diagnosis/diagnosis.h"
#include "dataplane/device/eal.h"

namespace mldsnoop {
namespace {

Reply help(Call& call) {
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
  for (const Setting& setting : setting_table()) {
    rows.emplace_back(Object{{"scope", scope_name(setting.scope)},
                             {"key", setting.name},
                             {"default", setting.default_text()},
                             {"values", setting.syntax},
                             {"help", setting.help}});
  }
  return table_reply(
      {"settings", {{"scope", "SCOPE"}, {"key", "KEY"}, {"default", "DEFAULT"}, {"values", "VALUES"}}, ""},
      std::move(rows));
}

Reply show_version(Call& call) {
  const Duration uptime = call.bridge.now().time_since_epoch();
  const std::string_view checksum = best_sum_implementation().name;
  return fixed_reply(
      Object{{"version", kVersion}, {"dpdk", Eal::version()}, {"checksum", checksum}, {"up_time", uptime}},
      fmt::format("mldsnoop {} on {}, {} checksums, up {} s\n", kVersion, Eal::version(), checksum, uptime / 1s));
}

Reply diagnose(Call& call) { return table_reply(findings_table(), diagnosis(call.console, Viewpoint::appliance)); }

Reply clear_groups(Call& call) {
  const Selection selection = call.selection();
  call.bridge.clear_groups(selection.vlan, selection.ports);
  return done_reply("Cleared; flooding until hosts have answered a General Query.");
}

Reply clear_mac(Call& call) {
  const Selection selection = call.selection();
  call.bridge.clear_macs(selection.vlan, selection.ports);
  return done_reply("");
}

Reply clear_loops(Call& call) {
  call.bridge.unblock(call.ports("port"));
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
  call.console.capture.stop();
  return call.console.capture.status();
}

Reply show_capture(Call& call) { return call.console.capture.status(); }

Reply start(Call& call) {
  call.bridge.set_forwarding(true);
  return done_reply("Forwarding.");
}

Reply stop(Call& call) {
  call.bridge.set_forwarding(false);
  return done_reply("Stopped; every frame is dropped until start.");
}

Reply quit(Call& call) {
  call.session.ended = true;
  return done_reply("");
}

Reply shut_down(Call& call) {
  call.console.host.shut_down();
  return quit(call);
}

constexpr auto kCommands = std::to_array<Command>({
    {"show groups [vlan VLAN] [port PORT] [group GROUP] [source ADDRESS] [detail]",
     "What each port listens to; detail adds the age and the last reporter", show_groups},
    {"show hosts [vlan VLAN] [port PORT] [group GROUP] [source ADDRESS]",
     "Who wants what: every host on ports with fast-leave = tracked, and the last reporter on others", show_hosts},
    {"show streams [vlan VLAN] [port PORT] [group GROUP] [source ADDRESS] [sort ORDER] [first COUNT]",
     "What arrives, how fast and how healthy, and where it goes; ORDER is group or rate", show_streams},
    {"show routers [vlan VLAN] [port PORT]", "The router ports, and how each was found", show_routers},
    {"show querier [vlan VLAN]", "Who is the querier and since when, and the timers in force with where they came from",
     show_querier},
    {"show ports", "Each port's state, VLANs and traffic", show_ports},
    {"show port info PORTS", "A port's device and settings; PORTS is a name, a number or all", show_port_info},
    {"show port stats PORTS", "A port's traffic, with rates since the last call", show_port_stats},
    {"show mac [vlan VLAN] [port PORT]", "The learned MAC addresses", show_mac},
    {"show vlans [vlan VLAN]", "Each VLAN's ports, and which of them are flooded", show_vlans},
    {"show counters [port PORT] [all]", "Counters by port and reason; all includes those at zero", show_counters},
    {"show workers", "Each worker's load since the last call, and ring and pool levels", show_workers},
    {"show events [vlan VLAN] [port PORT] [group GROUP] [last COUNT]", "Recent events; the last 100 by default",
     show_events},
    {"show listening [vlan VLAN]", "The groups that the appliance itself listens to", show_listening},
    {"show capture", "The state of the capture", show_capture},
    {"show running-config", "The settings in force, as a configuration file", show_running_config},
    {"show settings", "Every setting with its default and values", show_settings},
    {"show version", "The version and the time since the start", show_version},
    {"explain GROUP [source ADDRESS] [vlan VLAN] [from PORT]",
     "Whether the stream is arriving, whether it leaves by each port, and why", explain},
    {"diagnose", "What is wrong with the segment, in plain words", diagnose},
    {"monitor [vlan VLAN] [port PORT] [group GROUP]", "Events as they happen, one a line, until Ctrl-C", monitor},
    {"capture start FILE [size KIB] [frames COUNT] [port PORT]",
     "Write MLD and IGMP in and out to a pcapng file, up to 16,384 KiB by default", capture_start},
    {"capture stop", "End the capture", capture_stop},
    {"set KEY [VALUE...]", "Change a setting; KEY may be vlan.ID.KEY or port.NAME.KEY", set_value},
    {"set vlan VLAN KEY [VALUE...]", "Change a setting of one VLAN", set_value},
    {"set port PORT KEY [VALUE...]", "Change a setting of one port", set_value},
    {"unset KEY", "Return a setting to its default", unset_value},
    {"unset vlan VLAN KEY", "Return a VLAN's setting to the top-level value", unset_value},
    {"unset port PORT KEY", "Return a port's setting to the top-level value", unset_value},
    {"port attach NAME DEVICE [SETTINGS...]", "Add a port while the others run; SETTINGS are its own, as KEY=VALUE",
     attach_port},
    {"port detach PORT", "Remove a port, and release its device", detach_port},
    {"save [FILE]", "Write the running configuration, by default over the file that it was started with", save},
    {"reload [FILE]", "Apply a configuration file whole or not at all, with the command line's options on top", reload},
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
    {"stop", "Drop every frame and send none", stop},
    {"help [WORDS...]", "List the commands, or those that start with the words", help},
    {"quit", "Leave the console; under mldsnoopd -i that ends the appliance", quit},
    {"terminate", "End the appliance", shut_down},
});

}  // namespace

std::span<const Command> command_table() { return kCommands; }

Reply list_suggestions(const std::vector<Suggestion>& suggestions) {
  List rows;
  for (const Suggestion& each : suggestions) rows.emplace_back(Object{{"word", each.word}, {"help", each.help}});
  return table_reply({"words", {{"word", "WORD"}, {"help", "MEANING"}}, "Nothing may follow."}, std::move(rows));
}

}  // namespace mldsnoop
