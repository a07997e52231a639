// The one table of settings, which drives the reader, `set`, completion and the reference page, and says what a change
// of each key sets off.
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

// What a changed value sets off, beyond being read from then on.
enum class Effect : uint8_t {
  restart,               // the change is refused while the appliance runs
  restart_if_raised,     // the same, for a value above the one that the device was opened with
  reopen_device,         // the port's device is closed and opened again
  reconfigure_segments,  // every segment takes in its ports' settings again
  review_records,        // what has been learned is checked against the new value
  ask_hosts,             // the port's hosts are queried, as joins that were refused may now be admitted
};

class Effects {
 public:
  Effects() = default;
  Effects(std::initializer_list<Effect> effects) {
    for (const Effect effect : effects) bits_ |= bit(effect);
  }

  bool has(Effect effect) const { return (bits_ & bit(effect)) != 0; }
  bool empty() const { return bits_ == 0; }
  void add(Effects more) { bits_ |= more.bits_; }

 private:
  static unsigned bit(Effect effect) { return 1U << static_cast<unsigned>(effect); }

  unsigned bits_ = 0;
};

// How freely a value is worded. A keyword is never guessed from the start of a name or of prose.
enum class ValueStyle : uint8_t { fixed, name, prose };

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
  ValueStyle style = ValueStyle::fixed;
  Effects effects{};
  // Whether going from the first to the second sets the effects off. A key has the one of its scope.
  std::function<bool(const ApplianceSettings&, const ApplianceSettings&)> changes_appliance{};
  std::function<bool(const PortSettings&, const PortSettings&)> changes_port{};

  std::string default_text() const {
    SettingValues defaults;
    return write(defaults);
  }
  // The words among its values.
  std::vector<std::string> keywords() const;
};

const std::vector<Setting>& setting_table();

// What the change of a port's settings sets off. Another port under the same number has another device.
Effects effects_of_change(const PortSettings& old, const PortSettings& wanted);
// The first key that differs and needs a restart, if any.
const Setting* key_needing_restart(const ApplianceSettings& old, const ApplianceSettings& wanted);

// Takes any letter case, and underscores for hyphens. Throws UsageError, naming any that is close.
const Setting& find_setting(std::string_view name);
// The same, but also by the start of its name if that fits no other in the scope.
const Setting& find_shortened_setting(std::string_view name, std::optional<Scope> scope);

std::string_view scope_name(Scope scope);

}  // namespace mldsnoop
