// The commands that change the configuration or what the appliance listens to.
#include "common/errors.h"
#include "common/text.h"
#include "controlplane/config/text_file.h"
#include "controlplane/config/values.h"
#include "controlplane/console/commands.h"

namespace mldsnoop {
namespace {

SettingKey key_of(const Call& call, const std::string& name) {
  std::string prefix;
  if (const auto vlan = call.text("VLAN")) prefix = "vlan." + *vlan + ".";
  if (const auto port = call.text("PORT")) prefix = "port." + *port + ".";
  SettingKey key = SettingKey::parse(prefix + name);
  if (key.port) key.port = call.engine.port_name(find_port(call.engine, *key.port));
  return key;
}

Reply change_setting(Call& call, const SettingKey& key, std::optional<std::string_view> value) {
  if (key.vlan) {
    call.engine.set_in_vlan(key, value);
    return done_reply("");
  }
  Config config = call.engine.config();
  value ? config.set(key, *value, "") : config.unset(key);
  return call.console.apply(std::move(config), "", false);
}

Reply set_listening(Call& call, const SourceFilter& filter) {
  const IpAddress group = call.group("GROUP").value_or(IpAddress());
  const Segment* segment = call.bridge.segment({call.one_vlan(), group.family()});
  if (segment == nullptr) throw UsageError("igmp is off in this VLAN; turn it on with set igmp on");
  const Segment& vlan = *segment;
  for (const IpAddress& source : filter.sources) check_family(source, group);
  const Listener::SocketId socket = Upstream::kFirstOperatorSocket + call.number("socket", 0, 65535).value_or(0);
  if (!group.is_reportable()) throw UsageError(group.text() + " is never reported, so there is nothing to listen to");
  // RFC 9777 section 5.2.13.
  if (filter.exclude && vlan.settings().is_ssm(group))
    throw UsageError(group.text() + " is source-specific; name its sources with include");
  if (!filter.listens() && !vlan.upstream().own_groups().contains({group, socket})) {
    throw UsageError("that socket is not listening to " + group.text() + "; see show listening");
  }
  call.bridge.listen(vlan.id().vlan, socket, group, filter);
  return done_reply(filter.listens() && vlan.routers().empty() ? "Listening; there is no router port to tell yet."
                                                               : "");
}

}  // namespace

Reply show_running_config(Call& call) {
  const Config& config = call.engine.config();
  // The names must outlive the fields that view them.
  std::deque<std::string> names;
  Object settings;
  for (const auto& [key, value] : config.entries()) settings.push_back({names.emplace_back(key.text()), value});
  const std::string text = config.text();
  return
      [json = Value(Object{{"config", text}, {"settings", settings}}).json(), text](Format format, std::string& out) {
        out += format == Format::json ? json + "\n" : text;
        return Progress::done;
      };
}

// Also takes KEY=VALUE, as --set does, and KEY = VALUE, as the file does.
Reply set_value(Call& call) {
  const std::string line = call.text("KEY").value_or("") + " " + call.text("VALUE").value_or("");
  const size_t gap = line.find_first_of(" =");
  const SettingKey key = key_of(call, line.substr(0, gap));
  std::string_view value = trim(std::string_view(line).substr(gap));
  if (value.empty() && !call.has("VALUE")) throw UsageError(key.text() + " needs a value: " + key.setting->syntax);
  if (value.starts_with('=')) value.remove_prefix(1);
  return change_setting(call, key, value);
}

Reply unset_value(Call& call) {
  return change_setting(call, key_of(call, call.text("KEY").value_or("")), std::nullopt);
}

Reply save(Call& call) {
  const auto path = call.has("FILE") ? call.file("FILE") : call.console.host.config_file();
  if (!path || *path == "-") throw UsageError("there is no configuration file to save to; name one: save FILE");
  const std::string text = call.engine.config().text();
  if (text.size() > kMaxTextFile) throw Failure("the configuration is too large to load again, so it was not saved");
  replace_file(*path, text);
  return done_reply("Saved to " + *path + ".");
}

Reply reload(Call& call) { return call.console.reload(call.file("FILE")); }

// The settings come with it, so that it is never in the wrong VLAN.
Reply attach_port(Call& call) {
  const std::string name = call.text("NAME").value_or("");
  Config config = call.engine.config();
  if (config.find_port(name))
    throw UsageError("there is already a port " + quote(name) + "; detach it first, or set its device");
  config.set({&find_setting("device"), {}, name}, call.text("DEVICE").value_or(""), "");
  const std::string assignments = call.text("SETTINGS").value_or("");
  for (const std::string_view each : split(assignments, " ")) {
    const size_t equals = each.find('=');
    if (equals == std::string_view::npos) values::refuse(each, "KEY=VALUE");
    config.set(SettingKey::parse("port." + name + "." + std::string(each.substr(0, equals))), each.substr(equals + 1),
               "");
  }
  return call.console.apply(std::move(config), "Attached " + name + ".", false);
}

Reply detach_port(Call& call) {
  const PortId port = call.port("PORT").value_or(kNoPort);
  Config config = call.engine.config();
  config.remove_port(port);
  return call.console.apply(std::move(config), "Detached " + call.engine.port_name(port) + ".");
}

Reply listen(Call& call) {
  if (call.has("include") && call.has("exclude")) throw UsageError("give include or exclude, not both");
  return set_listening(call, {!call.has("include"), call.sources(call.has("include") ? "include" : "exclude")});
}

Reply unlisten(Call& call) { return set_listening(call, {}); }

}  // namespace mldsnoop
