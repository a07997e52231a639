// Tab completion: the values that each placeholder of a command may take, read from the running switch.
#include <set>

#include "common/errors.h"
#include "common/text.h"
#include "controlplane/config/values.h"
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

// The keys to offer. After "set port NAME" or "set vlan ID" they are only those of that scope. A key may also be typed
// as port.NAME.KEY or vlan.ID.KEY.
Suggestions setting_keys(const SwitchView& view, const Arguments& arguments, const std::string& typed) {
  const std::string prefix = typed.substr(0, typed.rfind('.') + 1);
  Suggestions offered;
  if (prefix == "port.") {
    for (const PortId port : view.ports()) offered.push_back({prefix + view.port_name(port) + ".", ""});
  } else if (prefix == "vlan.") {
    for (const VlanId id : view.vlan_ids()) offered.push_back({prefix + std::to_string(id) + ".", ""});
  } else {
    const bool of_port = arguments.contains("PORT") || prefix.starts_with("port.");
    const bool of_vlan = arguments.contains("VLAN") || prefix.starts_with("vlan.");
    for (const Setting& setting : setting_table()) {
      if ((!of_port && !of_vlan) || setting.scope == (of_port ? Scope::port : Scope::vlan))
        offered.push_back({prefix + setting.name, setting.help});
    }
  }
  return offered;
}

Suggestions setting_values(const std::string& key) {
  const Setting& setting = find_shortened_setting(key.substr(key.rfind('.') + 1), {});
  Suggestions offered{{"<VALUE>", setting.syntax}};
  for (std::string& word : setting.keywords()) offered.push_back({std::move(word), ""});
  return offered;
}

}  // namespace

std::vector<Suggestion> Console::suggest(const std::string& placeholder, const Arguments& arguments,
                                         const std::string& typed) const {
  if (placeholder == "GROUP") return live_groups(view, typed);
  if (placeholder == "KEY") return setting_keys(view, arguments, typed);
  if (placeholder == "VALUE") return setting_values(arguments.at("KEY"));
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
