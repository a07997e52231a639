#include "controlplane/config/resolver.h"

#include <fmt/core.h>

#include <set>

#include "common/errors.h"
#include "common/text.h"
#include "controlplane/config/channel_lists.h"
#include "controlplane/config/values.h"

namespace mldsnoop {
namespace {

// Puts the lines concerned before a message. A value that was set at the console has none.
std::string at_origins(std::vector<std::string> origins, const std::string& text) {
  std::erase(origins, "");
  return origins.empty() ? text : join(origins, " and ") + ": " + text;
}

std::string vlan_prefix(VlanId id) { return fmt::format("vlan.{}.", id); }

const Setting& multicast_vlans_setting() {
  static const Setting& kSetting = find_setting("multicast-vlans");
  return kSetting;
}

// Both families' settings hold the whole list.
const std::vector<MulticastVlan>& multicast_vlans_of(const VlanSettings& vlan) { return vlan.ipv6.multicast_vlans; }

bool takes_groups_from(const VlanSettings& vlan, VlanId source) {
  const std::vector<MulticastVlan>& entries = multicast_vlans_of(vlan);
  return std::any_of(entries.begin(), entries.end(), [&](const MulticastVlan& each) { return each.vlan == source; });
}

// An entry by which the multicast VLAN of `entry` gets some of those groups from yet another VLAN, or null.
const MulticastVlan* next_in_chain(const Settings& settings, const MulticastVlan& entry) {
  for (const MulticastVlan& next : multicast_vlans_of(settings.vlan(entry.vlan))) {
    if (next.groups.overlaps(entry.groups)) return &next;
  }
  return nullptr;
}

// What keeps the family from being snooped in the VLAN, if anything does, worded to stand before "VLAN 10".
std::string_view why_not_snooped(const VlanSettings& vlan, Family family) {
  if (!vlan.is_on(family)) return "igmp is off in";
  return (family == Family::ipv4 ? vlan.ipv4 : vlan.ipv6).snooping ? "" : "snooping is off in";
}

}  // namespace

Resolver::Section Resolver::with_profiles(const Section& own, Scope scope, const std::string& owner) const {
  Section merged = own;
  for (const Section* profile : config_.profiles_of(own, owner)) {
    for (const auto& entry : *profile) {
      if (entry.first->belongs_to(scope)) merged.insert(entry);
    }
  }
  return merged;
}

std::vector<GroupPrefix> Resolver::groups_of(std::string_view channel) const {
  const auto found = config_.channels_.find(channel);
  if (found == config_.channels_.end()) {
    throw UsageError(fmt::format("{} is not a multicast prefix, nor a channel; {}", quote(channel),
                                 advice(channel, config_.channel_names(), "a [channels.NAME] section defines one")));
  }
  SettingValues values;
  for (const auto& [setting, value] : found->second.section) value->assign(values);
  if (values.channel.groups.empty()) throw UsageError(fmt::format("channel {} has no groups", channel));
  return std::move(values.channel.groups);
}

const Setting::Assignment& Resolver::assignment_of(const Setting& setting, const Value& value,
                                                   const std::string& owner) {
  if (value.assign) return value.assign;
  Setting::Assignment& assign = expanded_[{&setting, value.text}];
  try {
    if (!assign)
      assign = setting.parse(expanded_list(setting, value.text, [this](auto name) { return groups_of(name); }));
  } catch (const UsageError& error) {
    throw UsageError(at_origins({value.origin}, owner + setting.name + ": " + error.what()));
  }
  return assign;
}

void Resolver::read(const Section& section, const std::string& owner, SettingValues& values) {
  for (const auto& [setting, value] : section) assignment_of(*setting, *value, owner)(values);
}

Channels Resolver::channels() {
  std::vector<Channel> all;
  for (const auto& [name, given] : config_.channels_) {
    SettingValues values;
    values.channel.name = name;
    read(given.section, "", values);
    if (!values.channel.groups.empty()) all.push_back(std::move(values.channel));
  }
  Channels indexed(std::move(all));
  const auto overlap = indexed.overlap();
  if (!overlap) return indexed;
  const auto origin = [&](const Channel* channel) {
    return config_.origin_of({.setting = &find_channel_setting("groups"), .channel = channel->name}).value_or("");
  };
  throw UsageError(at_origins({origin(overlap->first), origin(overlap->second)},
                              fmt::format("channels {} and {} overlap at {}; a group can belong to only one channel",
                                          overlap->first->name, overlap->second->name, overlap->group.text())));
}

void Resolver::contradiction(const Section& section, std::initializer_list<std::string> keys,
                             const std::string& cause) const {
  std::vector<std::string> origins;
  for (const std::string& key : keys) {
    const Setting* setting = &find_setting(key);
    const Section& giver = section.contains(setting) ? section : config_.top_;
    if (giver.contains(setting)) origins.push_back(giver.at(setting)->origin);
  }
  throw UsageError(at_origins(std::move(origins), cause));
}

void Resolver::check_vlan(const VlanSettings& vlan, const Section& section, const std::string& subject) const {
  for (const Family family : kFamilies) {
    if (!vlan.is_on(family)) continue;
    const ProtocolTraits& protocol = protocol_of(family);
    const SegmentSettings& given = family == Family::ipv4 ? vlan.ipv4 : vlan.ipv6;
    // Errors name the key that the value came from, which for IPv4 may be the igmp- one.
    const auto key = [&](const std::string& name) {
      std::string twin = std::string(protocol.key_prefix) + name;
      const Setting* setting = &find_setting(twin);
      return section.contains(setting) || config_.top_.contains(setting) ? twin : name;
    };
    const Timers& timers = given.timers;
    // RFC 9777 section 9.3.
    if (timers.query_response_interval >= timers.query_interval) {
      contradiction(section, {key("query-interval"), key("query-response-interval")},
                    fmt::format("{}{} ({}) must be less than {} ({})", subject, key("query-response-interval"),
                                values::Interval::write(timers.query_response_interval), key("query-interval"),
                                values::Interval::write(timers.query_interval)));
    }
    if (given.version < protocol.newest_version && !given.v1_compatibility) {
      contradiction(section, {key("version"), key("v1-compatibility")},
                    fmt::format("{}{} = {} makes hosts answer in {}, which {} = off ignores", subject, key("version"),
                                given.version, protocol.version_name(given.version), key("v1-compatibility")));
    }
  }
  const Timers& timers = vlan.ipv6.timers;
  if (vlan.ipv6.version == 1 &&
      std::max(timers.query_response_interval, timers.last_listener_query_interval) > 65535ms) {
    contradiction(
        section, {"version", "query-response-interval", "last-listener-query-interval"},
        subject + "with version = 1, query-response-interval and last-listener-query-interval are at most 65535ms");
  }
}

void Resolver::check_port(const PortSettings& port, const Section& section) const {
  for (const StaticGroup& entry : port.static_groups) {
    if (port.carries(entry.vlan.value_or(port.untagged_vlan()))) continue;
    contradiction(
        section, {"static-groups", "pvid", "tagged"},
        fmt::format("static-groups: {} is for a VLAN that port {} does not carry; name one of its VLANs with %VLAN",
                    values::StaticGroupList::write({entry}), port.name));
  }
}

const Resolver::Value* Resolver::multicast_vlans_in(VlanId id) const {
  return config_.value_in_force({&multicast_vlans_setting(), id}).get();
}

void Resolver::check_chains(const Settings& settings) const {
  std::set<const Value*> checked;
  for (const auto& [id, vlan] : settings.vlans) {
    if (multicast_vlans_of(vlan).empty() || !checked.insert(multicast_vlans_in(id)).second) continue;
    check_chain(settings, vlan, *multicast_vlans_in(id), fmt::format("VLAN {} gets", id));
  }
  if (const auto top = config_.find_value({&multicast_vlans_setting()}))
    check_chain(settings, settings.every_vlan, *top, "listeners get");
}

void Resolver::check_chain(const Settings& settings, const VlanSettings& vlan, const Value& given,
                           const std::string& subject) const {
  for (const MulticastVlan& entry : multicast_vlans_of(vlan)) {
    const MulticastVlan* next = next_in_chain(settings, entry);
    if (next == nullptr) continue;
    throw UsageError(at_origins(
        {given.origin, multicast_vlans_in(entry.vlan)->origin},
        fmt::format("multicast-vlans: {} {} from VLAN {}, which itself gets {} from VLAN {}; multicast VLANs cannot "
                    "form a chain",
                    subject, entry.groups.text(), entry.vlan, next->groups.text(), next->vlan)));
  }
}

VlanSettings Resolver::vlan(VlanId id, const VlanSettings& defaults) {
  SettingValues values{{}, defaults, {}};
  // A top-level multicast-vlans is for the subscribers' VLANs, not for the multicast VLANs that it names.
  if (takes_groups_from(defaults, id)) values.vlan.ipv4.multicast_vlans = values.vlan.ipv6.multicast_vlans = {};
  const auto own = config_.vlans_.find(id);
  if (own == config_.vlans_.end()) return std::move(values.vlan);
  const std::string owner = vlan_prefix(id);
  const Section section = with_profiles(own->second, Scope::vlan, owner);
  read(section, owner, values);
  PortSettings& each_port = values.port;
  values.vlan.ipv4.limits =
      values.vlan.ipv6.limits = {each_port.max_groups, each_port.max_bandwidth, std::move(each_port.allow_groups),
                                 std::move(each_port.deny_groups)};
  check_vlan(values.vlan, section, fmt::format("in VLAN {}, ", id));
  if (takes_groups_from(values.vlan, id)) {
    contradiction(section, {"multicast-vlans"},
                  fmt::format("multicast-vlans: VLAN {} cannot be its own multicast VLAN", id));
  }
  return std::move(values.vlan);
}

PortSettings Resolver::port(const std::string& name, const Section& own, const SettingValues& defaults) {
  SettingValues values = name.empty() ? SettingValues() : defaults;
  if (name.empty()) values.port.pvid.reset();
  values.port.name = name;
  const std::string owner = "port." + name + ".";
  const Section section = with_profiles(own, Scope::port, owner);
  read(section, owner, values);
  check_port(values.port, section);
  return std::move(values.port);
}

Settings Resolver::settings() {
  Channels named = channels();
  // Profiles are checked first and on their own, so that an error names the profile, whether or not it is in use.
  for (const auto& [name, profile] : config_.profiles_) {
    const std::string owner = "profile." + name + ".";
    config_.profiles_of(profile.section, owner);
    for (const auto& [setting, value] : profile.section) assignment_of(*setting, *value, owner);
  }
  SettingValues defaults;
  read(config_.top_, "", defaults);
  Settings all{defaults.appliance, defaults.vlan, {}, {}, std::move(named)};
  check_vlan(defaults.vlan, config_.top_, "");
  for (const auto& [id, section] : config_.vlans_) all.vlans.emplace_hint(all.vlans.end(), id, vlan(id, defaults.vlan));
  for (const MulticastVlan& entry : multicast_vlans_of(defaults.vlan)) {
    if (!all.vlans.contains(entry.vlan)) all.vlans.emplace(entry.vlan, vlan(entry.vlan, defaults.vlan));
  }
  check_chains(all);
  for (const auto& [name, section] : config_.ports_) all.ports.push_back(port(name, section, defaults));
  return all;
}

void Resolver::warn_of_multicast_vlans(std::vector<std::string>& found) {
  const Settings all = settings();
  VlanSet carried;
  for (const PortSettings& each : all.ports) (carried |= each.tagged).set(each.untagged_vlan());
  // One warning names all the VLANs that have the same problem from the same line.
  std::map<std::pair<std::string_view, std::string_view>, VlanSet> problems;
  for (VlanId id = 1; id <= kMaxVlan; ++id) {
    const VlanSettings& own = all.vlan(id);
    if (multicast_vlans_of(own).empty() || (!carried[id] && !all.vlans.contains(id))) continue;
    const std::string& origin = multicast_vlans_in(id)->origin;
    for (const MulticastVlan& entry : multicast_vlans_of(own)) {
      if (!carried[entry.vlan]) problems[{origin, "no port carries"}].set(entry.vlan);
      for (const VlanId end : {id, entry.vlan}) {
        const std::string_view why = why_not_snooped(all.vlan(end), entry.groups.family());
        if (!why.empty()) problems[{origin, why}].set(end);
      }
    }
  }
  for (const auto& [problem, vlans] : problems) {
    found.push_back(at_origins({std::string(problem.first)},
                               fmt::format("multicast-vlans cannot deliver its groups while {} VLAN {}", problem.second,
                                           values::VlanList::write(vlans))));
  }
}

// A key such as send-groups in a profile that only VLANs use would silently protect nothing.
void Resolver::warn_of_unused_keys(std::vector<std::string>& found) const {
  std::set<const Section*> of_vlans;
  std::set<const Section*> of_ports;
  const auto add_profiles = [&](const Section& own, std::set<const Section*>& used) {
    for (const Section* profile : config_.profiles_of(own, "")) used.insert(profile);
  };
  for (const auto& [id, section] : config_.vlans_) add_profiles(section, of_vlans);
  for (const auto& [name, section] : config_.ports_) add_profiles(section, of_ports);
  for (const auto& [name, profile] : config_.profiles_) {
    if (of_vlans.contains(&profile.section) == of_ports.contains(&profile.section)) continue;
    const Scope user = of_vlans.contains(&profile.section) ? Scope::vlan : Scope::port;
    for (const auto& [setting, value] : profile.section) {
      if (setting->belongs_to(user)) continue;
      found.push_back(at_origins(
          {value->origin}, fmt::format("{0} has no effect, as it is a setting of a {1} and no {1} uses profile {2}",
                                       setting->name, scope_name(setting->scope), name)));
    }
  }
}

std::vector<std::string> Resolver::warnings() {
  std::vector<std::string> found;
  for (const auto& [name, channel] : config_.channels_) {
    if (!channel.section.contains(&find_channel_setting("groups")))
      found.push_back(at_origins({channel.origin}, "channel " + name + " has no groups, so it is ignored"));
  }
  if (!config_.profiles_.empty()) warn_of_unused_keys(found);
  if (config_.mentions(multicast_vlans_setting())) warn_of_multicast_vlans(found);
  return found;
}

}  // namespace mldsnoop
