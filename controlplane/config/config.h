// The settings that the operator has given, each with its origin; `resolve` turns them into Settings. The file reader
// and the console edit it on the control thread. Every method throws UsageError on a mistake.
#pragma once

#include <memory>
#include <span>
#include <utility>

#include "controlplane/config/setting_table.h"

namespace mldsnoop {

enum class SectionKind : uint8_t { vlan, port, channel, profile };

// The kind of section that a heading or a key starts with, as in "vlan" or "channels".
std::optional<SectionKind> section_kind(std::string_view word);

// A setting and what it applies to, written KEY, vlan.ID.KEY, port.NAME.KEY, channels.NAME.KEY or profile.NAME.KEY.
struct SettingKey {
  const Setting* setting;
  std::optional<VlanId> vlan{};
  std::optional<std::string> port{};
  std::optional<std::string> channel{};
  std::optional<std::string> profile{};

  // Returns several keys for a list of VLANs, as in vlan.10-20.querier.
  static std::vector<SettingKey> parse(std::string_view text);
  std::string text() const { return prefix() + setting->name; }
  // What stands before the setting's name, with its dot.
  std::string prefix() const;
};

// The scope of the section that a key's text names. The top level and a profile have none.
std::optional<Scope> scope_of_key(std::string_view text);
// A file name for the port, different from that of any other port.
std::string file_name_of(const std::string& port);
// The value as a configuration file must spell it, in quotation marks if it needs them.
std::string quoted_for_file(const Setting& setting, const std::string& value);

class Config {
 public:
  // `origin` is what an error about this value starts with: a file and line, or an option.
  void set(const SettingKey& key, std::string_view value, const std::string& origin) {
    set_all({&key, 1}, value, origin);
  }
  // The same for one setting in several VLANs, which then share the value.
  void set_all(std::span<const SettingKey> keys, std::string_view value, const std::string& origin);
  // A channel goes with its last key, and so does a profile that is not in use.
  void unset(const SettingKey& key);
  // Sets or unsets a key and returns what `check` does. If either throws, nothing has changed.
  template <class Check>
  auto change(const SettingKey& key, std::optional<std::string_view> value, Check check);
  std::optional<std::string> value_of(const SettingKey& key) const;
  // Where the key was set, if it was.
  std::optional<std::string> origin_of(const SettingKey& key) const;
  // Whether the key of a VLAN or port is set in its own section, in a profile that it uses or at the top level.
  bool is_given(const SettingKey& key) const { return value_in_force(key) != nullptr; }
  // Whether any section sets the key.
  bool mentions(const Setting& setting) const;

  // Ports are numbered in the order they first appear.
  PortId add_port(const std::string& name, const std::string& origin = "");
  std::optional<PortId> find_port(std::string_view name) const;
  std::vector<std::string> port_names() const;
  void remove_port(PortId port) { ports_[port] = {}; }
  // Gives the ports the numbers that they have in `other`, and new ones the lowest that it has vacant.
  void order_ports_like(const Config& other);
  bool mentions_vlans() const;

  // Setting a key adds its channel or profile, so these two are needed only for one that has no keys.
  void add_channel(const std::string& name, const std::string& origin);
  void add_profile(const std::string& name, const std::string& origin);
  void remove_channel(const std::string& name) { channels_.erase(name); }
  void remove_profile(const std::string& name) { profiles_.erase(name); }
  std::vector<std::string> channel_names() const;
  std::vector<std::string> profile_names() const;
  // The first key whose value names the channel or the profile, if any does.
  std::optional<SettingKey> user_of_channel(std::string_view name) const;
  std::optional<SettingKey> user_of_profile(std::string_view name) const;
  // The prefixes of the keys of every port, channel and profile, as in "port.eth0.". These exist even without keys.
  std::vector<std::string> named_sections() const;

  // Fills in the defaults and checks the settings against each other.
  Settings resolve() const;
  VlanSettings resolve_vlan(VlanId id, const VlanSettings& defaults) const;

  // Every given key with its value, in the order of the file.
  std::vector<std::pair<SettingKey, std::string>> entries() const;
  // A file that loads back the same.
  std::string text() const;

  // Warnings are about values that are valid but probably not meant. Each starts with the value's origin.
  void warn(const std::string& origin, const std::string& text);
  // Adds the warnings that only the whole configuration shows, but none that `earlier` has too. It leaves errors to
  // `resolve`.
  void review(const Config* earlier = nullptr);
  std::vector<std::string> take_warnings() { return std::exchange(warnings_, {}); }

  static bool is_valid_port_name(std::string_view name);

 private:
  friend class Resolver;

  // Values are kept parsed and shared between copies, so that a long list costs nothing when another key changes.
  struct Value {
    std::string text;
    std::string origin;
    Setting::Assignment assign;  // empty if the text names channels
  };
  using Section = std::map<const Setting*, std::shared_ptr<const Value>>;  // in the order of the table
  struct NamedSection {
    std::string origin;
    Section section{};
  };
  using NamedSections = std::map<std::string, NamedSection, std::less<>>;

  const Section* find_section(const SettingKey& key) const;
  std::shared_ptr<const Value> find_value(const SettingKey& key) const;
  void put(const SettingKey& key, std::shared_ptr<const Value> value);
  std::shared_ptr<const Value> value_in_force(const SettingKey& key) const;
  // The profile that the section names, the one that this names, and so on. `owner` starts the section's keys.
  std::vector<const Section*> profiles_of(const Section& section, const std::string& owner) const;
  // Calls `visit(key, section)` for each section in the order of the file. The key has no setting.
  template <class Visit>
  void for_each_section(Visit visit) const;

  std::vector<std::string> warnings_;
  Section top_;
  NamedSections channels_;
  NamedSections profiles_;
  std::map<VlanId, Section> vlans_;
  std::vector<std::pair<std::string, Section>> ports_;  // a vacant number has no name
};

// The names of the channels or profiles that a value of the setting may hold.
std::vector<std::string> names_for(const Setting& setting, const Config& config);

template <class Check>
auto Config::change(const SettingKey& key, std::optional<std::string_view> value, Check check) {
  const auto old = find_value(key);
  value ? set(key, *value, "") : unset(key);
  try {
    return check();
  } catch (...) {
    old ? put(key, old) : unset(key);
    throw;
  }
}

}  // namespace mldsnoop
