// The settings that the operator has given, each with its origin; `resolve` turns them into Settings. The file reader
// and the console edit it on the control thread. Every method throws UsageError on a mistake.
#pragma once

#include <memory>
#include <utility>

#include "controlplane/config/setting_table.h"

namespace mldsnoop {

// A setting and what it applies to, written KEY, vlan.ID.KEY or port.NAME.KEY.
struct SettingKey {
  const Setting* setting;
  std::optional<VlanId> vlan{};
  std::optional<std::string> port{};

  // Returns several keys for a list of VLANs, as in vlan.10-20.querier.
  static std::vector<SettingKey> parse(std::string_view text);
  std::string text() const;
};

// A file name for the port, different from that of any other port.
std::string file_name_of(const std::string& port);
// The value as a configuration file must spell it, in quotation marks if it needs them.
std::string quoted_for_file(const Setting& setting, const std::string& value);

class Config {
 public:
  // `origin` is what an error about this value starts with: a file and line, or an option.
  void set(const SettingKey& key, std::string_view value, const std::string& origin);
  void unset(const SettingKey& key);
  // Sets or unsets a key and returns what `check` does. If either throws, nothing has changed.
  template <class Check>
  auto change(const SettingKey& key, std::optional<std::string_view> value, Check check);
  std::optional<std::string> value_of(const SettingKey& key) const;
  // Where the key was set, if it was.
  std::optional<std::string> origin_of(const SettingKey& key) const;

  // Ports are numbered in the order they first appear.
  PortId add_port(const std::string& name, const std::string& origin = "");
  std::optional<PortId> find_port(std::string_view name) const;
  std::vector<std::string> port_names() const;
  void remove_port(PortId port) { ports_[port] = {}; }
  // Gives the ports the numbers that they have in `other`, and new ones the lowest that it has vacant.
  void order_ports_like(const Config& other);
  bool mentions_vlans() const;

  // Fills in the defaults and checks the settings against each other.
  Settings resolve() const;
  VlanSettings resolve_vlan(VlanId id, const VlanSettings& defaults) const;

  // Every given key with its value, in the order of the file.
  std::vector<std::pair<SettingKey, std::string>> entries() const;
  // A file that loads back the same.
  std::string text() const;

  // Warnings are about values that are valid but probably not meant. Each starts with the value's origin.
  void warn(const std::string& origin, const std::string& text);
  std::vector<std::string> take_warnings() { return std::exchange(warnings_, {}); }

  static bool is_valid_port_name(std::string_view name);

 private:
  // Values are kept parsed and shared between copies, so that a long list costs nothing when another key changes.
  struct Value {
    std::string text;
    std::string origin;
    Setting::Assignment assign;
  };
  using Section = std::map<const Setting*, std::shared_ptr<const Value>>;  // in the order of the table

  const Section* find_section(const SettingKey& key) const;
  std::shared_ptr<const Value> find_value(const SettingKey& key) const;
  void put(const SettingKey& key, std::shared_ptr<const Value> value);
  static void read_section(const Section& section, SettingValues& values);
  void check_vlan(const VlanSettings& vlan, const Section& section, const std::string& subject) const;
  void check_port(const PortSettings& port, const Section& section) const;
  [[noreturn]] void contradiction(const Section& section, std::initializer_list<std::string> keys,
                                  const std::string& cause) const;

  std::vector<std::string> warnings_;
  Section top_;
  std::map<VlanId, Section> vlans_;
  std::vector<std::pair<std::string, Section>> ports_;  // a vacant number has no name
};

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
