// Turns a Config into Settings: it fills in defaults and profiles, expands the names of channels, and checks the
// settings against each other. It is private to Config, which makes one for each call, on the control thread.
#pragma once

#include "controlplane/config/config.h"

namespace mldsnoop {

class Resolver {
 public:
  explicit Resolver(const Config& config) : config_(config) {}

  // Both throw UsageError, naming the lines concerned.
  Settings settings();
  VlanSettings vlan(VlanId id, const VlanSettings& defaults);

  // The warnings that only the whole configuration shows. It must be one that resolves.
  std::vector<std::string> warnings();

 private:
  using Value = Config::Value;
  using Section = Config::Section;

  // The section's own values, and those of its profiles that fit the scope.
  Section with_profiles(const Section& own, Scope scope, const std::string& owner) const;
  // `owner` is what the section's keys start with, for errors.
  void read(const Section& section, const std::string& owner, SettingValues& values);
  const Setting::Assignment& assignment_of(const Setting& setting, const Value& value, const std::string& owner);
  std::vector<GroupPrefix> groups_of(std::string_view channel) const;
  Channels channels();
  PortSettings port(const std::string& name, const Section& own, const SettingValues& defaults);

  void check_vlan(const VlanSettings& vlan, const Section& section, const std::string& subject) const;
  void check_port(const PortSettings& port, const Section& section) const;
  void check_chains(const Settings& settings) const;
  void check_chain(const Settings& settings, const VlanSettings& vlan, const Value& given,
                   const std::string& subject) const;
  [[noreturn]] void contradiction(const Section& section, std::initializer_list<std::string> keys,
                                  const std::string& cause) const;
  // The value of multicast-vlans that holds in the VLAN, or null.
  const Value* multicast_vlans_in(VlanId id) const;

  void warn_of_multicast_vlans(std::vector<std::string>& found);
  void warn_of_unused_keys(std::vector<std::string>& found) const;

  const Config& config_;
  // Thousands of VLANs share a list that names channels, so each text is expanded once.
  std::map<std::pair<const Setting*, std::string_view>, Setting::Assignment> expanded_;
};

}  // namespace mldsnoop
