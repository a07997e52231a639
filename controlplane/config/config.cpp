#include "controlplane/config/config.h"

#include <fmt/core.h>

#include <algorithm>

#include "common/errors.h"
#include "common/text.h"
#include "controlplane/config/text_file.h"
#include "controlplane/config/values.h"

namespace mldsnoop {
namespace {

constexpr size_t kLongestPortName = 32;

std::string section_of(const SettingKey& key) {
  if (key.vlan) return fmt::format("vlan.{}", *key.vlan);
  return key.port ? "port." + *key.port : "";
}

// The bare number from which a time is probably in the wrong unit: ten times its default. Other switches count these
// times in milliseconds, hundredths or tenths of a second.
uint64_t least_doubtful_seconds(const Setting& setting) {
  const std::string_view plain =
      std::string_view(setting.name).substr(setting.name.starts_with(kIgmp.key_prefix) ? kIgmp.key_prefix.size() : 0);
  const std::string usual = find_setting(plain).default_text();
  return 10 * parse_whole_number(usual.substr(0, usual.size() - 1)).value_or(100);
}

}  // namespace

std::string file_name_of(const std::string& port) {
  std::string name;
  for (const char letter : port) name += letter == '/' ? "%2F" : std::string(1, letter);
  return name;
}

std::string quoted_for_file(const Setting& setting, const std::string& value) {
  if (value.find('"') != std::string::npos) return "'" + value + "'";
  // Outside quotation marks the reader drops the spaces around a comma, except in prose.
  const bool needs_quotes = value.find_first_of("#;'") != std::string::npos || with_plain_typography(value) != value ||
                            (setting.style == ValueStyle::name && value.find(' ') != std::string::npos);
  return needs_quotes ? '"' + value + '"' : value;
}

std::vector<SettingKey> SettingKey::parse(std::string_view text) {
  // A port's name may hold dots, as eth0.10 does; a key's never does.
  const size_t first_dot = text.find('.');
  const size_t last_dot = text.rfind('.');
  SettingKey key{&find_setting(text.substr(last_dot + 1))};
  const Setting& setting = *key.setting;
  if (last_dot == std::string_view::npos) {
    if (setting.name == "device")
      throw UsageError("device belongs to one port: put it under [port.NAME], or use port.NAME.device");
    return {key};
  }
  const std::string kind = lower_case(text.substr(0, first_dot));
  if (first_dot == last_dot || (kind != "vlan" && kind != "port")) {
    throw UsageError(
        fmt::format("unknown key {}; expected {}, vlan.ID.KEY or port.NAME.KEY", quote(text), setting.name));
  }
  if (!setting.belongs_to(kind == "vlan" ? Scope::vlan : Scope::port)) {
    throw UsageError(fmt::format("{} is a setting of the {}, not of a {}; put it at the top level{}", setting.name,
                                 scope_name(setting.scope), kind == "vlan" ? "VLAN" : "port",
                                 setting.scope == Scope::appliance ? ""
                                 : kind == "vlan"                  ? " or under [port.NAME]"
                                                                   : " or under [vlan.ID]"));
  }
  const std::string_view owner = text.substr(first_dot + 1, last_dot - first_dot - 1);
  if (kind == "port") return {{&setting, {}, std::string(owner)}};
  // Fast path for a single VLAN ID, the usual case.
  if (parse_whole_number(owner)) return {{&setting, values::Number{1, kMaxVlan}.read(owner)}};
  const VlanSet vlans = values::VlanList::read(owner);
  if (vlans.none()) values::refuse(owner, "a VLAN ID, or a list of them");
  std::vector<SettingKey> keys;
  for (VlanId id = 1; id <= kMaxVlan; ++id) {
    if (vlans[id]) keys.push_back({&setting, id});
  }
  return keys;
}

std::string SettingKey::text() const { return vlan || port ? section_of(*this) + "." + setting->name : setting->name; }

bool Config::is_valid_port_name(std::string_view name) {
  const auto is_allowed = [](unsigned char c) {
    return (c < 0x80 && std::isalnum(c) != 0) || c == '-' || c == '_' || c == '.' || c == '/' || c == ':';
  };
  return !name.empty() && name.size() <= kLongestPortName && name.find_first_of(".-/") != 0 &&
         name.find("/.") == std::string_view::npos && std::all_of(name.begin(), name.end(), is_allowed);
}

PortId Config::add_port(const std::string& name, const std::string& origin) {
  if (const auto known = find_port(name)) return *known;
  if (!is_valid_port_name(name)) {
    throw UsageError(fmt::format(
        "{} cannot name a port; use up to {} letters, digits and any of - _ . / :", quote(name), kLongestPortName));
  }
  if (ports_.size() == kMaxPorts) std::erase_if(ports_, [](const auto& port) { return port.first.empty(); });
  if (ports_.size() == kMaxPorts) throw UsageError(fmt::format("too many ports; the limit is {}", kMaxPorts));
  if (name == "all") warn(origin, "in commands, the word all now means this port, and no longer every port; rename it");
  ports_.emplace_back(name, Section());
  return ports_.size() - 1;
}

std::optional<PortId> Config::find_port(std::string_view name) const {
  const auto found = std::find_if(ports_.begin(), ports_.end(), [&](const auto& port) { return port.first == name; });
  return name.empty() || found == ports_.end() ? std::nullopt : std::optional<PortId>(found - ports_.begin());
}

std::vector<std::string> Config::port_names() const {
  std::vector<std::string> names;
  names.reserve(ports_.size());
  for (const auto& port : ports_) {
    if (!port.first.empty()) names.push_back(port.first);
  }
  return names;
}

void Config::order_ports_like(const Config& other) {
  decltype(ports_) numbered(other.ports_.size());
  size_t vacancy = 0;
  for (auto& port : ports_) {
    if (port.first.empty()) continue;
    const auto known = other.find_port(port.first);
    while (!known && vacancy < other.ports_.size() && !other.ports_[vacancy].first.empty()) ++vacancy;
    const size_t number = known ? *known : vacancy++;
    if (number == kMaxPorts)
      throw UsageError(fmt::format("too many ports at once; the limit is {}, so detach some first", kMaxPorts));
    numbered.resize(std::max(numbered.size(), number + 1));
    numbered[number] = std::move(port);
  }
  ports_ = std::move(numbered);
}

void Config::set(const SettingKey& key, std::string_view value, const std::string& origin) {
  Setting::Assignment assign;
  try {
    assign = key.setting->parse(trim(value));
  } catch (const UsageError& error) {
    throw UsageError(key.text() + ": " + error.what());
  }
  SettingValues parsed;
  assign(parsed);
  if (key.port) add_port(*key.port, origin);
  if (const auto number = parse_whole_number(trim(value));
      number && key.setting->is_duration && *number >= least_doubtful_seconds(*key.setting))
    warn(origin, fmt::format("{0} = {1} means {1} seconds; write {1}ms for milliseconds, or {1}s if that is right",
                             key.setting->name, *number));
  put(key, std::make_shared<Value>(Value{key.setting->write(parsed), origin, std::move(assign)}));
}

void Config::warn(const std::string& origin, const std::string& text) {
  constexpr size_t kMostWarnings = 100;
  std::string line = origin.empty() ? text : origin + ": " + text;
  if (warnings_.size() < kMostWarnings && (warnings_.empty() || warnings_.back() != line))
    warnings_.push_back(std::move(line));
}

void Config::put(const SettingKey& key, std::shared_ptr<const Value> value) {
  Section& section = key.vlan ? vlans_[*key.vlan] : key.port ? ports_[add_port(*key.port)].second : top_;
  section[key.setting] = std::move(value);
}

const Config::Section* Config::find_section(const SettingKey& key) const {
  if (key.vlan) return vlans_.contains(*key.vlan) ? &vlans_.at(*key.vlan) : nullptr;
  if (!key.port) return &top_;
  const auto port = find_port(*key.port);
  return port ? &ports_[*port].second : nullptr;
}

void Config::unset(const SettingKey& key) {
  if (auto* section = const_cast<Section*>(find_section(key))) section->erase(key.setting);
  if (const Section* section = find_section(key); key.vlan && section != nullptr && section->empty())
    vlans_.erase(*key.vlan);
}

std::shared_ptr<const Config::Value> Config::find_value(const SettingKey& key) const {
  const Section* section = find_section(key);
  return section != nullptr && section->contains(key.setting) ? section->at(key.setting) : nullptr;
}

std::optional<std::string> Config::value_of(const SettingKey& key) const {
  const auto value = find_value(key);
  return value ? std::optional(value->text) : std::nullopt;
}

std::optional<std::string> Config::origin_of(const SettingKey& key) const {
  const auto value = find_value(key);
  return value ? std::optional(value->origin) : std::nullopt;
}

bool Config::mentions_vlans() const {
  const auto all = entries();
  return std::any_of(all.begin(), all.end(), [](const auto& entry) {
    return entry.first.setting->name == "pvid" || entry.first.setting->name == "tagged";
  });
}

void Config::read_section(const Section& section, SettingValues& values) {
  for (const auto& [setting, value] : section) value->assign(values);
}

void Config::contradiction(const Section& section, std::initializer_list<std::string> keys,
                           const std::string& cause) const {
  std::vector<std::string> origins;
  for (const std::string& key : keys) {
    const Setting* setting = &find_setting(key);
    const Section& giver = section.contains(setting) ? section : top_;
    if (giver.contains(setting) && !giver.at(setting)->origin.empty()) origins.push_back(giver.at(setting)->origin);
  }
  throw UsageError(origins.empty() ? cause : join(origins, " and ") + ": " + cause);
}

void Config::check_vlan(const VlanSettings& vlan, const Section& section, const std::string& subject) const {
  for (const Family family : kFamilies) {
    if (!vlan.is_on(family)) continue;
    const ProtocolTraits& protocol = protocol_of(family);
    const SegmentSettings& given = family == Family::ipv4 ? vlan.ipv4 : vlan.ipv6;
    // Errors name the key that the value came from, which for IPv4 may be the igmp- one.
    const auto key = [&](const std::string& name) {
      std::string twin = std::string(protocol.key_prefix) + name;
      const Setting* setting = &find_setting(twin);
      return section.contains(setting) || top_.contains(setting) ? twin : name;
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

void Config::check_port(const PortSettings& port, const Section& section) const {
  for (const StaticGroup& entry : port.static_groups) {
    if (port.carries(entry.vlan.value_or(port.untagged_vlan()))) continue;
    contradiction(
        section, {"static-groups", "pvid", "tagged"},
        fmt::format("static-groups: {} is for a VLAN that port {} does not carry; name one of its VLANs with %VLAN",
                    values::StaticGroups::write({entry}), port.name));
  }
}

VlanSettings Config::resolve_vlan(VlanId id, const VlanSettings& defaults) const {
  const auto section = vlans_.find(id);
  if (section == vlans_.end()) return defaults;
  SettingValues values{{}, defaults, {}};
  read_section(section->second, values);
  const PortSettings& each_port = values.port;
  values.vlan.ipv4.limits = values.vlan.ipv6.limits = {each_port.max_groups, each_port.max_bandwidth,
                                                       each_port.allow_groups, each_port.deny_groups};
  check_vlan(values.vlan, section->second, fmt::format("in VLAN {}, ", id));
  return std::move(values.vlan);
}

Settings Config::resolve() const {
  SettingValues defaults;
  read_section(top_, defaults);
  Settings settings{defaults.appliance, defaults.vlan, {}, {}};
  check_vlan(defaults.vlan, top_, "");
  for (const auto& vlan : vlans_)
    settings.vlans.emplace_hint(settings.vlans.end(), vlan.first, resolve_vlan(vlan.first, defaults.vlan));
  for (const auto& [name, section] : ports_) {
    SettingValues values = name.empty() ? SettingValues() : defaults;
    if (name.empty()) values.port.pvid.reset();
    values.port.name = name;
    read_section(section, values);
    check_port(values.port, section);
    settings.ports.push_back(std::move(values.port));
  }
  return settings;
}

std::vector<std::pair<SettingKey, std::string>> Config::entries() const {
  std::vector<std::pair<SettingKey, std::string>> all;
  const auto add = [&](const Section& section, std::optional<VlanId> vlan, const std::optional<std::string>& port) {
    for (const auto& [setting, value] : section) all.emplace_back(SettingKey{setting, vlan, port}, value->text);
  };
  add(top_, {}, {});
  for (const auto& [id, section] : vlans_) add(section, id, {});
  for (const auto& [name, section] : ports_) add(section, {}, name);
  return all;
}

std::string Config::text() const {
  std::string file;
  const auto add = [&](const std::string& heading, const Section& section) {
    if (!heading.empty()) file += fmt::format("{}[{}]\n", file.empty() ? "" : "\n", heading);
    for (const auto& [setting, value] : section) {
      file += fmt::format("{} = {}\n", setting->name, quoted_for_file(*setting, value->text));
    }
  };
  add("", top_);
  for (const auto& [id, section] : vlans_) add(fmt::format("vlan.{}", id), section);
  for (const auto& [name, section] : ports_) {
    if (!name.empty()) add("port." + name, section);
  }
  return file;
}

}  // namespace mldsnoop
