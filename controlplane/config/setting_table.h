// The one table of settings, which drives the reader, `set`, completion and the reference page.
#pragma once

#include <functional>

#include "controlplane/config/settings.h"

namespace mldsnoop {

enum class Scope : uint8_t { appliance, vlan, port };

struct SettingValues {
  ApplianceSettings appliance;
  VlanSettings vlan;
  PortSettings port;
};

struct Setting {
  using Assignment = std::function<void(SettingValues&)>;

  Scope scope;
  std::string name;
  std::string help;
  std::string syntax;
  // Throws UsageError.
  std::function<Assignment(std::string_view)> parse;
  std::function<std::string(SettingValues&)> write;
  bool is_duration = false;

  std::string default_text() const {
    SettingValues defaults;
    return write(defaults);
  }
  // The words among its values.
  std::vector<std::string> keywords() const;
};

const std::vector<Setting>& setting_table();

// Takes any letter case, and underscores for hyphens. Throws UsageError, naming any that is close.
const Setting& find_setting(std::string_view name);
// The same, but also by the start of its name if that fits no other in the scope.
const Setting& find_shortened_setting(std::string_view name, std::optional<Scope> scope);

std::string_view scope_name(Scope scope);

}  // namespace mldsnoop
