// Tab completion: the values that each placeholder of a command may take, read from the running switch.
#include <set>

#include "common/errors.h"
#include "common/text.h"
#include "controlplane/config/values.h"
#include "controlplane/console/bare_values.h"
#include "controlplane/console/console.h"

namespace mldsnoop {
namespace {

using Suggestions = std::vector<Suggestion>;

void add_channels(const Channels& channels, Suggestions& offered) {
  for (const Channel& channel : channels.all())
    offered.push_back({channel.name, values::Prefixes{}.write(channel.groups)});
}

Suggestions live_groups(const SwitchView& view, const std::string& typed) {
  const Records& records = view.records();
  constexpr size_t kMostExamined = 8192;
  constexpr size_t kMostOffered = 200;
  std::set<IpAddress> groups;
  for (EntryTable::Id id = 0; id < std::min<size_t>(records.entries().end(), kMostExamined); ++id) {
    if (records.is_current(records.entries()[id])) groups.insert(records.entries()[id].key.group);
  }
  for (const auto& fixed : records.statics().all()) groups.insert(fixed.first.group);
  Suggestions offered{{"<GROUP>", "a multicast address"}};
  for (auto group = groups.begin(); group != groups.end() && offered.size() < kMostOffered; ++group) {
    if (group->text().starts_with(lower_case(typed))) offered.push_back({group->text(), ""});
  }
  add_channels(view.settings().channels, offered);
  return offered;
}

// The sections of the kind that `prefix` names, as in "port.". There are none for any other prefix.
std::optional<std::vector<std::string>> section_names(const SwitchView& view, const std::string& prefix) {
  const auto kind = prefix.empty() ? std::nullopt : section_kind(prefix.substr(0, prefix.size() - 1));
  if (!kind) return std::nullopt;
  if (kind == SectionKind::port) return view.config().port_names();
  if (kind == SectionKind::channel) return view.config().channel_names();
  if (kind == SectionKind::profile) return view.config().profile_names();
  std::vector<std::string> ids;
  for (const VlanId id : view.vlan_ids()) ids.push_back(std::to_string(id));
  return ids;
}

bool fits_profile(const Setting& setting) { return setting.scope != Scope::appliance && setting.name != "device"; }

// The keys to offer. After "set port NAME" or "set vlan ID" they are only those of that scope. A key may also be typed
// with its section, as in port.NAME.KEY.
Suggestions setting_keys(const SwitchView& view, const Arguments& arguments, const std::string& typed) {
  const std::string prefix = typed.substr(0, typed.rfind('.') + 1);
  Suggestions offered;
  if (const auto names = section_names(view, prefix)) {
    for (const std::string& name : *names) offered.push_back({prefix + name + ".", ""});
    return offered;
  }
  std::optional<Scope> scope = scope_of_key(prefix);
  if (arguments.contains("PORT")) scope = Scope::port;
  if (arguments.contains("VLAN")) scope = Scope::vlan;
  const bool is_top_level = !scope && prefix.empty();
  for (const Setting& setting : scope == Scope::channel ? channel_setting_table() : setting_table()) {
    const bool fits = scope ? setting.belongs_to(*scope) : fits_profile(setting);
    if (is_top_level ? &setting != &profile_setting() : fits) offered.push_back({prefix + setting.name, setting.help});
  }
  if (is_top_level)
    offered.insert(offered.end(), {{"channels.", "A key of one channel"}, {"profile.", "A key of one profile"}});
  return offered;
}

// In a list, a name is completed after the last comma or @.
Suggestions setting_values(const Config& config, const std::string& key, const std::string& typed) {
  const Setting& setting = find_shortened_setting(key.substr(key.rfind('.') + 1), scope_of_key(key));
  Suggestions offered{{"<VALUE>", setting.syntax}};
  for (std::string& word : setting.keywords()) offered.push_back({std::move(word), ""});
  const std::string before = typed.substr(0, typed.find_last_of(",@") + 1);
  for (const std::string& name : names_for(setting, config)) offered.push_back({before + name, ""});
  return offered;
}

}  // namespace

std::vector<Suggestion> Console::suggest(const std::string& placeholder, const Arguments& arguments,
                                         const std::string& typed) const {
  if (placeholder == "GROUP") return live_groups(view, typed);
  if (placeholder == "HOST" || placeholder == "MAC") return known_hosts(view, placeholder == "MAC", typed);
  if (placeholder == "KEY") return setting_keys(view, arguments, typed);
  if (placeholder == "VALUE") return setting_values(view.config(), arguments.at("KEY"), typed);
  if (placeholder == "WORDS") return complete(typed);
  if (placeholder == "ORDER") return {{"group", "by VLAN, group and source"}, {"rate", "the fastest first"}};
  Suggestions offered;
  if (placeholder == "PORTS") offered.push_back({"all", "every port"});
  if (placeholder == "PORT" || placeholder == "PORTS") {
    for (const PortId port : view.ports()) {
      const PortSettings& settings = view.settings().ports[port];
      offered.push_back({settings.name, settings.description.empty() ? settings.device : settings.description});
    }
  } else if (placeholder == "VLAN") {
    for (const VlanId id : view.vlan_ids()) offered.push_back({std::to_string(id), ""});
  } else {
    offered.push_back({"<" + placeholder + ">", placeholder == "SOURCES" ? "addresses, separated by commas" : ""});
  }
  return offered;
}

}  // namespace mldsnoop
