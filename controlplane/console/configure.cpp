// The commands that change the configuration or what the appliance listens to.
#include <fmt/core.h>

#include "common/errors.h"
#include "common/text.h"
#include "controlplane/config/values.h"
#include "controlplane/console/commands.h"

namespace mldsnoop {
namespace {

// The keys that a set or unset command names. The setting's own name, after the last dot, may be shortened.
std::vector<SettingKey> keys_of(const Call& call, std::string name) {
  if (const auto vlan = call.text("VLAN")) name = "vlan." + *vlan + "." + name;
  if (const auto port = call.text("PORT")) name = "port." + *port + "." + name;
  const std::string owner = name.substr(0, name.rfind('.') + 1);
  std::vector<SettingKey> keys =
      SettingKey::parse(owner + find_shortened_setting(name.substr(owner.size()), scope_of_key(name)).name);
  if (auto& port = keys.front().port) port = call.view.port_name(find_port(call.view, *port));
  return keys;
}

// Expands a shortened keyword value. A setting that takes free text is left as it was typed, and so is the name
// of a channel or a profile.
std::string in_full(const Config& config, const Setting& setting, std::string_view value) {
  if (setting.style != ValueStyle::fixed) return std::string(value);
  const std::vector<std::string> names = names_for(setting, config);
  if (std::find(names.begin(), names.end(), value) != names.end()) return std::string(value);
  std::vector<std::string> matches = setting.keywords();
  std::erase_if(matches,
                [&](const std::string& word) { return value.empty() || !word.starts_with(lower_case(value)); });
  const bool is_whole = values::is_word(value, "on") || values::is_word(value, "off");
  return matches.size() == 1 && !is_whole ? matches.front() : std::string(value);
}

// Whether a change of the key in one VLAN must be checked against the other VLANs and the profiles.
bool concerns_other_vlans(const Config& config, const Setting& setting) {
  const Setting& multicast_vlans = find_setting("multicast-vlans");
  if (&setting == &profile_setting() || &setting == &multicast_vlans) return true;
  return (setting.name == "igmp" || setting.name.ends_with("snooping")) && config.mentions(multicast_vlans);
}

void refuse_if_used(const Config& config, const std::string& what, const std::optional<SettingKey>& user) {
  if (!user) return;
  const std::string origin = config.origin_of(*user).value_or("");
  throw UsageError(fmt::format("{} is in use by {}{}; change that first", what, user->text(),
                               origin.empty() ? "" : " (" + origin + ")"));
}

// Removes a whole channel or profile.
Reply remove_section(Call& call, SectionKind kind, const std::string& name) {
  Config config = call.view.config();
  const bool is_channel = kind == SectionKind::channel;
  const std::string what = is_channel ? "channel " : "profile ";
  const std::vector<std::string> names = is_channel ? config.channel_names() : config.profile_names();
  if (std::find(names.begin(), names.end(), name) == names.end())
    throw UsageError("there is no " + what + quote(name) + "; " + advice(name, names, "see show running-config"));
  refuse_if_used(config, what + name, is_channel ? config.user_of_channel(name) : config.user_of_profile(name));
  is_channel ? config.remove_channel(name) : config.remove_profile(name);
  return call.console.apply(std::move(config), "", false);
}

Reply change_setting(Call& call, const std::vector<SettingKey>& keys, const std::optional<std::string>& value) {
  const bool is_one_vlan =
      keys.size() == 1 && keys.front().vlan && !concerns_other_vlans(call.view.config(), *keys.front().setting);
  // To change one VLAN the configuration is not copied, so the warnings come from setting the key in an empty one.
  Config config = is_one_vlan ? Config() : call.view.config();
  if (value) {
    config.set_all(keys, *value, "");
  } else {
    for (const SettingKey& key : keys) config.unset(key);
  }
  std::string notes = override_notes(call.console.platform, config, keys);
  if (!is_one_vlan) {
    config.review(&call.view.config());
    return call.console.apply(std::move(config), std::move(notes), false);
  }
  call.engine.set_in_vlan(keys.front(), value);
  return done_reply(with_warnings(std::move(notes), config));
}

Reply set_listening(Call& call, const SourceFilter& filter) {
  const IpAddress group = call.group("GROUP").value_or(IpAddress());
  const Segment* segment = call.view.segment({call.one_vlan(), group.family()});
  if (segment == nullptr) throw UsageError("igmp is off in this VLAN; turn it on with set igmp on");
  const Segment& vlan = *segment;
  for (const IpAddress& source : filter.sources) check_family(source, group);
  const Listener::SocketId socket =
      UpstreamListeners::kFirstOperatorSocket + call.number("socket", 0, 65535).value_or(0);
  if (!group.is_reportable()) throw UsageError(group.text() + " is never reported, so there is nothing to listen to");
  // A source-specific group cannot be joined in EXCLUDE mode (RFC 9777 section 5.2.13).
  if (filter.exclude && vlan.settings().is_ssm(group))
    throw UsageError(group.text() + " is source-specific; name its sources with include");
  if (!filter.listens() && !vlan.upstream().own_groups().contains({group, socket})) {
    throw UsageError("that socket is not listening to " + group.text() + "; see show listening");
  }
  call.engine.listen(vlan.id().vlan, socket, group, filter);
  return done_reply(filter.listens() && vlan.report_ports().empty() ? "Listening; there is no router port to tell yet."
                                                                    : "");
}

}  // namespace

std::string override_notes(const Platform& platform, const Config& config, const std::vector<SettingKey>& keys) {
  const ConfigSources sources = platform.config_sources();
  if (!sources.file) return "";
  const Config given = sources.on_top_of({});
  std::string notes;
  for (const SettingKey& key : keys) {
    const auto value = given.value_of(key);
    if (value && value != config.value_of(key))
      notes += fmt::format("{}The command line sets {} = {}, which will override this at the next start or reload.",
                           notes.empty() ? "" : "\n", key.text(), *value);
  }
  return notes;
}

// Also takes KEY=VALUE, as --set does, and KEY = VALUE, as the file does.
Reply set_value(Call& call) {
  const std::string line = call.text("KEY").value_or("") + " " + call.text("VALUE").value_or("");
  const size_t gap = line.find_first_of(" =");
  const std::vector<SettingKey> keys = keys_of(call, line.substr(0, gap));
  const SettingKey& key = keys.front();
  std::string_view value = trim(std::string_view(line).substr(gap));
  if (value.empty() && !call.has("VALUE")) throw UsageError(key.text() + " needs a value: " + key.setting->syntax);
  if (value.starts_with('=')) value.remove_prefix(1);
  return change_setting(call, keys, in_full(call.view.config(), *key.setting, trim(value)));
}

Reply unset_value(Call& call) {
  const std::string name = call.text("KEY").value_or("");
  const size_t dot = name.find('.');
  const auto kind =
      dot != std::string::npos && dot == name.rfind('.') ? section_kind(name.substr(0, dot)) : std::nullopt;
  if ((kind == SectionKind::channel || kind == SectionKind::profile) && !call.has("VLAN") && !call.has("PORT"))
    return remove_section(call, *kind, name.substr(dot + 1));
  const std::vector<SettingKey> keys = keys_of(call, name);
  const Config& config = call.view.config();
  if (const auto& channel = keys.front().channel; channel && keys.front().setting->name == "groups")
    refuse_if_used(config, "channel " + *channel, config.user_of_channel(*channel));
  return change_setting(call, keys, std::nullopt);
}

// The port's settings are part of the command, so that it never forwards in the wrong VLAN.
Reply attach_port(Call& call) {
  const std::string name = call.text("NAME").value_or("");
  if (name == "all") throw UsageError("all means every port; choose another name");
  Config config = call.view.config();
  if (config.find_port(name))
    throw UsageError("there is already a port " + quote(name) + "; detach it first, or set its device");
  config.set({&find_setting("device"), {}, name}, call.text("DEVICE").value_or(""), "");
  const std::string assignments = call.text("SETTINGS").value_or("");
  for (const std::string_view each : split(assignments, " ")) {
    const size_t equals = each.find('=');
    if (equals == std::string_view::npos) values::refuse(each, "KEY=VALUE");
    const Setting& setting = find_shortened_setting(each.substr(0, equals), Scope::port);
    config.set(SettingKey::parse("port." + name + "." + setting.name).front(),
               in_full(config, setting, each.substr(equals + 1)), "");
  }
  config.review(&call.view.config());
  return call.console.apply(std::move(config), "Attached " + name + ".", false);
}

Reply detach_port(Call& call) {
  const PortId port = call.port("PORT").value_or(kNoPort);
  Config config = call.view.config();
  config.remove_port(port);
  config.review(&call.view.config());
  const std::string& name = call.view.port_name(port);
  const std::string notes = override_notes(call.console.platform, config, {{&find_setting("device"), {}, name}});
  return call.console.apply(std::move(config), "Detached " + name + (notes.empty() ? "." : ".\n") + notes);
}

Reply listen(Call& call) {
  if (call.has("include") && call.has("exclude")) throw UsageError("give include or exclude, not both");
  return set_listening(call, {!call.has("include"), call.sources(call.has("include") ? "include" : "exclude")});
}

Reply unlisten(Call& call) { return set_listening(call, {}); }

}  // namespace mldsnoop
