#include "controlplane/config/config.h"

#include <fmt/core.h>

#include <algorithm>

#include "common/errors.h"
#include "common/text.h"
#include "controlplane/config/channel_lists.h"
#include "controlplane/config/resolver.h"
#include "controlplane/config/text_file.h"
#include "controlplane/config/values.h"

namespace mldsnoop {
namespace {

constexpr size_t kLongestPortName = 32;

// The bare number from which a time is probably in the wrong unit: ten times its default. Other switches count these
// times in milliseconds, hundredths or tenths of a second.
uint64_t least_doubtful_seconds(const Setting& setting) {
  const std::string_view plain =
      std::string_view(setting.name).substr(setting.name.starts_with(kIgmp.key_prefix) ? kIgmp.key_prefix.size() : 0);
  const std::string usual = find_setting(plain).default_text();
  return 10 * parse_whole_number(usual.substr(0, usual.size() - 1)).value_or(100);
}

void check_top_level_key(const Setting& setting) {
  if (setting.name == "device")
    throw UsageError("device belongs to one port: put it under [port.NAME], or use port.NAME.device");
  if (&setting == &profile_setting()) {
    throw UsageError(
        "profile belongs to a port or a VLAN: put it under [port.NAME] or [vlan.ID]; a profile's own keys are "
        "written profile.NAME.KEY");
  }
}

void check_section_key(const Setting& setting, SectionKind kind) {
  if (kind == SectionKind::profile) {
    if (setting.name == "device") check_top_level_key(setting);
    if (setting.scope != Scope::appliance) return;
    throw UsageError(setting.name + " is a setting of the appliance, not of a profile; put it at the top level");
  }
  const Scope scope = kind == SectionKind::vlan ? Scope::vlan : Scope::port;
  if (setting.belongs_to(scope)) return;
  const char* other = scope == Scope::vlan ? " or under [port.NAME]" : " or under [vlan.ID]";
  throw UsageError(fmt::format("{} is a setting of the {}, not of a {}; put it at the top level{}", setting.name,
                               scope_name(setting.scope), scope_name(scope),
                               setting.scope == Scope::appliance ? "" : other));
}

std::vector<SettingKey> keys_in_vlans(const Setting& setting, std::string_view list) {
  // Fast path for a single VLAN ID, the usual case.
  if (parse_whole_number(list)) return {{&setting, values::Number{1, kMaxVlan}.read(list)}};
  const VlanSet vlans = values::VlanList::read(list);
  if (vlans.none()) values::refuse(list, "a VLAN ID, or a list of them");
  std::vector<SettingKey> keys;
  for (VlanId id = 1; id <= kMaxVlan; ++id) {
    if (vlans[id]) keys.push_back({&setting, id});
  }
  return keys;
}

template <class Map>
std::vector<std::string> names_in(const Map& sections) {
  std::vector<std::string> names;
  names.reserve(sections.size());
  for (const auto& each : sections) names.push_back(each.first);
  return names;
}

}  // namespace

std::optional<SectionKind> section_kind(std::string_view word) {
  const std::string kind = lower_case(word);
  if (kind == "vlan") return SectionKind::vlan;
  if (kind == "port") return SectionKind::port;
  if (kind == "channels" || kind == "channel") return SectionKind::channel;
  if (kind == "profile" || kind == "profiles") return SectionKind::profile;
  return std::nullopt;
}

std::optional<Scope> scope_of_key(std::string_view text) {
  const size_t dot = text.find('.');
  const auto kind = dot != std::string_view::npos ? section_kind(text.substr(0, dot)) : std::nullopt;
  if (!kind || kind == SectionKind::profile) return std::nullopt;
  if (kind == SectionKind::channel) return Scope::channel;
  return kind == SectionKind::vlan ? Scope::vlan : Scope::port;
}

std::vector<std::string> names_for(const Setting& setting, const Config& config) {
  if (&setting == &profile_setting()) return config.profile_names();
  return setting.group_list ? config.channel_names() : std::vector<std::string>();
}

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
  const auto kind = first_dot != last_dot ? section_kind(text.substr(0, first_dot)) : std::nullopt;
  const Setting& setting =
      (kind == SectionKind::channel ? find_channel_setting : find_setting)(text.substr(last_dot + 1));
  if (last_dot == std::string_view::npos) {
    check_top_level_key(setting);
    return {{&setting}};
  }
  if (!kind) {
    throw UsageError(
        fmt::format("unknown key {}; expected {}, vlan.ID.KEY, port.NAME.KEY, channels.NAME.KEY or profile.NAME.KEY",
                    quote(text), setting.name));
  }
  const std::string_view owner = text.substr(first_dot + 1, last_dot - first_dot - 1);
  if (kind == SectionKind::channel) return {{.setting = &setting, .channel = values::SectionName::read(owner)}};
  check_section_key(setting, *kind);
  if (kind == SectionKind::profile) return {{.setting = &setting, .profile = values::SectionName::read(owner)}};
  if (kind == SectionKind::port) return {{&setting, {}, std::string(owner)}};
  return keys_in_vlans(setting, owner);
}

std::string SettingKey::prefix() const {
  if (vlan) return fmt::format("vlan.{}.", *vlan);
  if (channel) return "channels." + *channel + ".";
  if (profile) return "profile." + *profile + ".";
  return port ? "port." + *port + "." : "";
}

template <class Visit>
void Config::for_each_section(Visit visit) const {
  visit(SettingKey{nullptr}, top_);
  for (const auto& [name, each] : channels_) visit(SettingKey{.setting = nullptr, .channel = name}, each.section);
  for (const auto& [name, each] : profiles_) visit(SettingKey{.setting = nullptr, .profile = name}, each.section);
  for (const auto& [id, section] : vlans_) visit(SettingKey{nullptr, id}, section);
  for (const auto& [name, section] : ports_) {
    if (!name.empty()) visit(SettingKey{nullptr, {}, name}, section);
  }
}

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

void Config::add_channel(const std::string& name, const std::string& origin) {
  channels_.try_emplace(values::SectionName::read(name), NamedSection{origin});
}

void Config::add_profile(const std::string& name, const std::string& origin) {
  profiles_.try_emplace(values::SectionName::read(name), NamedSection{origin});
}

std::vector<std::string> Config::channel_names() const { return names_in(channels_); }

std::vector<std::string> Config::profile_names() const { return names_in(profiles_); }

std::vector<std::string> Config::named_sections() const {
  std::vector<std::string> prefixes;
  for_each_section([&](const SettingKey& key, const Section& /*section*/) {
    if (key.port || key.channel || key.profile) prefixes.push_back(key.prefix());
  });
  return prefixes;
}

std::optional<SettingKey> Config::user_of_channel(std::string_view name) const {
  for (const auto& [key, value] : entries()) {
    const std::vector<std::string_view> named = channels_named(*key.setting, value);
    if (std::find(named.begin(), named.end(), name) != named.end()) return key;
  }
  return std::nullopt;
}

std::optional<SettingKey> Config::user_of_profile(std::string_view name) const {
  for (const auto& [key, value] : entries()) {
    if (key.setting == &profile_setting() && value == name) return key;
  }
  return std::nullopt;
}

std::vector<const Config::Section*> Config::profiles_of(const Section& section, const std::string& owner) const {
  constexpr size_t kLongestChain = 16;
  std::vector<const Section*> chain;
  for (const Section* user = &section; user->contains(&profile_setting()); user = chain.back()) {
    const Value& value = *user->at(&profile_setting());
    if (value.text == "none") break;
    const auto fail = [&](const std::string& cause) {
      return UsageError(fmt::format("{}{}{}profile: {}", value.origin, value.origin.empty() ? "" : ": ", owner, cause));
    };
    const auto found = profiles_.find(value.text);
    if (found == profiles_.end()) {
      throw fail(fmt::format("there is no profile {}; {}", quote(value.text),
                             advice(value.text, profile_names(), "a [profile.NAME] section defines one")));
    }
    const Section* next = &found->second.section;
    if (next == &section || std::find(chain.begin(), chain.end(), next) != chain.end())
      throw fail("profile " + value.text + (next == user ? " names itself" : " names itself through other profiles"));
    if (chain.size() == kLongestChain)
      throw fail(fmt::format("more than {} profiles build on each other", kLongestChain));
    chain.push_back(next);
  }
  return chain;
}

void Config::set_all(std::span<const SettingKey> keys, std::string_view value, const std::string& origin) {
  const SettingKey& key = keys.front();
  const auto made = std::make_shared<Value>(Value{"", origin, nullptr});
  try {
    if (channels_named(*key.setting, value).empty()) {
      SettingValues parsed;
      (made->assign = key.setting->parse(trim(value)))(parsed);
      made->text = key.setting->write(parsed);
    } else {
      made->text = canonical_list(*key.setting, value);
    }
  } catch (const UsageError& error) {
    throw UsageError(key.text() + ": " + error.what());
  }
  if (key.port) add_port(*key.port, origin);
  if (const auto number = parse_whole_number(trim(value));
      number && key.setting->is_duration && *number >= least_doubtful_seconds(*key.setting))
    warn(origin, fmt::format("{0} = {1} means {1} seconds; write {1}ms for milliseconds, or {1}s if that is right",
                             key.setting->name, *number));
  for (const SettingKey& each : keys) put(each, made);
}

void Config::warn(const std::string& origin, const std::string& text) {
  constexpr size_t kMostWarnings = 100;
  std::string line = origin.empty() ? text : origin + ": " + text;
  if (warnings_.size() < kMostWarnings && (warnings_.empty() || warnings_.back() != line))
    warnings_.push_back(std::move(line));
}

void Config::review(const Config* earlier) {
  std::vector<std::string> found;
  try {
    found = Resolver(*this).warnings();
  } catch (const UsageError&) {
    return;
  }
  if (earlier != nullptr && !found.empty()) {
    for (const std::string& known : Resolver(*earlier).warnings()) std::erase(found, known);
  }
  for (const std::string& warning : found) warn("", warning);
}

void Config::put(const SettingKey& key, std::shared_ptr<const Value> value) {
  if (key.vlan) vlans_.try_emplace(*key.vlan);
  if (key.port) add_port(*key.port);
  if (key.channel) add_channel(*key.channel, value->origin);
  if (key.profile) add_profile(*key.profile, value->origin);
  (*const_cast<Section*>(find_section(key)))[key.setting] = std::move(value);
}

const Config::Section* Config::find_section(const SettingKey& key) const {
  if (key.vlan) return vlans_.contains(*key.vlan) ? &vlans_.at(*key.vlan) : nullptr;
  if (key.channel) return channels_.contains(*key.channel) ? &channels_.at(*key.channel).section : nullptr;
  if (key.profile) return profiles_.contains(*key.profile) ? &profiles_.at(*key.profile).section : nullptr;
  if (!key.port) return &top_;
  const auto port = find_port(*key.port);
  return port ? &ports_[*port].second : nullptr;
}

void Config::unset(const SettingKey& key) {
  auto* section = const_cast<Section*>(find_section(key));
  if (section == nullptr || section->erase(key.setting) == 0 || !section->empty()) return;
  if (key.vlan) vlans_.erase(*key.vlan);
  if (key.channel) remove_channel(*key.channel);
  if (key.profile && !user_of_profile(*key.profile)) remove_profile(*key.profile);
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

std::shared_ptr<const Config::Value> Config::value_in_force(const SettingKey& key) const {
  if (const Section* own = find_section(key)) {
    if (own->contains(key.setting)) return own->at(key.setting);
    for (const Section* profile : profiles_of(*own, "")) {
      if (profile->contains(key.setting)) return profile->at(key.setting);
    }
  }
  return find_value({key.setting});
}

bool Config::mentions(const Setting& setting) const {
  bool is_set = false;
  for_each_section([&](const SettingKey& /*key*/, const Section& section) { is_set |= section.contains(&setting); });
  return is_set;
}

bool Config::mentions_vlans() const { return mentions(find_setting("pvid")) || mentions(find_setting("tagged")); }

VlanSettings Config::resolve_vlan(VlanId id, const VlanSettings& defaults) const {
  return Resolver(*this).vlan(id, defaults);
}

Settings Config::resolve() const { return Resolver(*this).settings(); }

std::vector<std::pair<SettingKey, std::string>> Config::entries() const {
  std::vector<std::pair<SettingKey, std::string>> all;
  for_each_section([&](const SettingKey& owner, const Section& section) {
    for (const auto& [setting, value] : section) all.emplace_back(owner, value->text).first.setting = setting;
  });
  return all;
}

// VLANs with a profile and the same settings share one section, which stands where the first of them would. Any other
// VLAN keeps a section of its own, which scripts that read the file rely on.
std::string Config::text() const {
  std::vector<std::pair<SettingKey, std::string>> sections;
  std::map<std::string, VlanSet> vlans_by_lines;
  for_each_section([&](const SettingKey& owner, const Section& section) {
    std::string lines;
    for (const auto& [setting, value] : section)
      lines += fmt::format("{} = {}\n", setting->name, quoted_for_file(*setting, value->text));
    const bool is_shared = owner.vlan && section.contains(&find_setting("profile"));
    if (!is_shared || vlans_by_lines[lines].set(*owner.vlan).count() == 1)
      sections.emplace_back(owner, std::move(lines));
  });
  std::string file;
  for (const auto& [owner, lines] : sections) {
    const std::string prefix = owner.vlan && vlans_by_lines.contains(lines)
                                   ? "vlan." + values::VlanList::write(vlans_by_lines[lines]) + "."
                                   : owner.prefix();
    if (!prefix.empty()) file += fmt::format("{}[{}]\n", file.empty() ? "" : "\n", prefix.substr(0, prefix.size() - 1));
    file += lines;
  }
  return file;
}

}  // namespace mldsnoop
