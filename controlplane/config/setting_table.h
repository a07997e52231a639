// The one table of settings: each key's name, scope, syntax and help, and the effects of changing it. It drives the
// file reader, `set`, completion and the reference page. It is constant, and the control thread reads it.
#pragma once

#include <functional>

#include "controlplane/config/settings.h"

namespace mldsnoop {

enum class Scope : uint8_t { appliance, vlan, port, channel };

// One value of each scope, for a Setting to read from or assign to.
struct SettingValues {
  ApplianceSettings appliance;
  VlanSettings vlan;
  PortSettings port;
  Channel channel{};
};

// What must happen when a value changes, beyond the new value being used from then on.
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

// Whether a value has a fixed syntax, is a name, or is free text. Only fixed values may be abbreviated.
enum class ValueStyle : uint8_t { fixed, name, prose };

// How a channel's name stands for its groups in a list.
struct GroupList {
  std::optional<Family> only{};  // the list takes only this family's
  bool takes_prefixes = true;    // or else only single groups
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
  ValueStyle style = ValueStyle::fixed;
  Effects effects{};
  // Whether a change from the first argument to the second triggers `effects`. Only the one for the key's scope is set.
  std::function<bool(const ApplianceSettings&, const ApplianceSettings&)> changes_appliance{};
  std::function<bool(const PortSettings&, const PortSettings&)> changes_port{};
  // Whether a port's key may also stand in a VLAN's section.
  bool is_also_of_vlan = false;
  std::optional<GroupList> group_list{};  // empty if the value cannot name channels

  bool belongs_to(Scope owner) const { return scope == owner || (owner == Scope::vlan && is_also_of_vlan); }
  std::string default_text() const {
    SettingValues defaults;
    return write(defaults);
  }
  // The keywords that the setting accepts, for completion.
  std::vector<std::string> keywords() const;
};

// The keys of the appliance, of VLANs and of ports.
const std::vector<Setting>& setting_table();
// The keys of a [channels.NAME] section. They are kept apart, since a port has a `rate` too.
const std::vector<Setting>& channel_setting_table();
// The key by which a port, a VLAN or a profile names a profile.
const Setting& profile_setting();

// The effects of changing a port's settings. A different port under the same number counts as a change of device.
Effects effects_of_change(const PortSettings& old, const PortSettings& wanted);
// The first key that differs and needs a restart, if any.
const Setting* key_needing_restart(const ApplianceSettings& old, const ApplianceSettings& wanted);

// Accepts any letter case, and underscores for hyphens. Throws UsageError, which suggests a similar name.
const Setting& find_setting(std::string_view name);
const Setting& find_channel_setting(std::string_view name);
// Like find_setting, but also accepts a prefix that is unique in the scope.
const Setting& find_shortened_setting(std::string_view name, std::optional<Scope> scope);

std::string_view scope_name(Scope scope);

}  // namespace mldsnoop
