#include "controlplane/config/values.h"

#include <fmt/core.h>

#include <algorithm>
#include <bit>

#include "common/errors.h"
#include "common/text.h"

namespace mldsnoop::values {
namespace {

constexpr Number kVlanNumber{1, kMaxVlan};
constexpr size_t kMaxPrefixes = 256;
constexpr size_t kMaxMappings = 4096;

std::vector<std::string_view> read_list(std::string_view text) {
  return is_word(text, "none") ? std::vector<std::string_view>() : split_items(text);
}

// Also accepts an address as `ip address` prints it, with a prefix length or a zone.
std::optional<IpAddress> read_own_address(std::string_view text) {
  const size_t slash = text.find('/');
  const auto address = IpAddress::parse(text.substr(0, std::min(slash, text.find('%'))));
  const auto length = slash != std::string_view::npos ? parse_whole_number(text.substr(slash + 1)) : 0;
  return address && length && *length <= 8 * address->on_wire().size() ? address : std::nullopt;
}

std::string write_list(const std::vector<std::string>& items, std::string_view when_empty = "none") {
  return items.empty() ? std::string(when_empty) : join(items, ",");
}

std::optional<Duration> unit_of(const std::string& name) {
  if (name == "ms" || name == "msec") return 1ms;
  if (name.empty() || name == "s" || name == "sec" || name == "secs" || name == "second" || name == "seconds")
    return 1s;
  if (name == "m" || name == "min" || name == "mins" || name == "minute" || name == "minutes") return 1min;
  if (name == "h" || name == "hr" || name == "hour" || name == "hours") return 1h;
  return std::nullopt;
}

StaticGroup read_static_group(std::string_view text) {
  StaticGroup entry;
  std::string_view rest = text;
  if (const size_t percent = rest.find('%'); percent != std::string_view::npos) {
    entry.vlan = kVlanNumber.read(trim(rest.substr(percent + 1)));
    rest = rest.substr(0, percent);
  }
  if (const size_t at = rest.find('@'); at != std::string_view::npos) {
    entry.source = IpAddress::parse(trim(rest.substr(0, at)));
    if (!entry.source || entry.source->is_multicast()) refuse(text, "SOURCE@GROUP with a unicast source");
    rest = rest.substr(at + 1);
  }
  const auto group = IpAddress::parse(trim(rest));
  if (!group || !group->is_reportable())
    refuse(text,
           "a group that hosts can join: IPv6 of link scope or wider other than ff02::1, or IPv4 from 224.0.0.2 up");
  if (entry.source && entry.source->family() != group->family()) refuse(text, "SOURCE@GROUP with both of one family");
  entry.group = *group;
  return entry;
}

void check_prefix_count(size_t count) {
  if (count > kMaxPrefixes)
    throw UsageError("a list holds at most " + std::to_string(kMaxPrefixes) +
                     " prefixes, counting those of its channels");
}

// Reads PREFIX or SOURCE@PREFIX.
std::optional<SendRule> read_source_and_prefix(std::string_view item) {
  const size_t at = item.find('@');
  const auto groups = GroupPrefix::parse(trim(item.substr(at + 1)));
  if (!groups) return std::nullopt;
  if (at == std::string_view::npos) return SendRule{std::nullopt, *groups};
  const auto source = IpAddress::parse(trim(item.substr(0, at)));
  if (!source || source->is_multicast() || source->is_unspecified() || source->family() != groups->family())
    return std::nullopt;
  return SendRule{source, *groups};
}

// The names are those of RFC 2474 (CS), RFC 2597 (AF), RFC 3246 (EF) and RFC 5865 (VA).
unsigned read_dscp(std::string_view text) {
  constexpr unsigned kHighest = 63;
  const std::string name = lower_case(text);
  const auto digit = [&](size_t at) { return static_cast<unsigned>(name[at] - '0'); };
  if (name == "ef") return 46;
  if (name == "va") return 44;
  if (name.size() == 3 && name.starts_with("cs") && digit(2) <= 7) return 8 * digit(2);
  if (name.size() == 4 && name.starts_with("af") && digit(2) - 1 < 4 && digit(3) - 1 < 3)
    return 8 * digit(2) + 2 * digit(3);
  const auto number = parse_whole_number(text);
  if (!number || *number > kHighest) refuse(text, "a DSCP value from 0 to 63, or a name such as EF, CS7 or AF41");
  return *number;
}

}  // namespace

void refuse(std::string_view text, const std::string& expected) {
  throw UsageError(text.empty() ? "the value is missing; expected " + expected : quote(text) + " is not " + expected);
}

bool is_word(std::string_view text, std::string_view word) {
  const std::string typed = lower_case(text);
  if (word == "off" && (typed == "disabled" || typed == "disable" || typed == "no")) return true;
  return typed == word || (word == "on" && (typed == "enabled" || typed == "enable" || typed == "yes"));
}

std::vector<std::string_view> split_items(std::string_view text) {
  constexpr std::string_view kJoining = "-@%+";
  std::vector<std::string_view> items;
  for (const std::string_view part : split(text, ",")) {
    for (const std::string_view word : split(part, " \t")) {
      const bool continues =
          word.data() != part.data() && (kJoining.find(word.front()) != std::string_view::npos ||
                                         kJoining.find(items.back().back()) != std::string_view::npos);
      if (continues) {
        items.back() = {items.back().begin(), word.end()};
      } else {
        items.push_back(word);
      }
    }
  }
  return items;
}

bool Switch::read(std::string_view text) {
  const std::string word = lower_case(text);
  if (is_word(word, "on") || word == "true" || word == "1") return true;
  if (is_word(word, "off") || word == "false" || word == "0") return false;
  refuse(text, "on or off");
}

unsigned Number::read(std::string_view text) const {
  const auto number = parse_whole_number(text);
  if (!number || *number < min || *number > max) refuse(text, "a whole number from " + syntax());
  return *number;
}

// A duration may have several parts, as in 1m30s.
Duration Interval::read(std::string_view text) const {
  constexpr std::string_view kDigits = "0123456789.";
  Duration total{};
  for (std::string_view rest = text; total <= max;) {
    const size_t digits = std::min(rest.size(), rest.find_first_not_of(kDigits));
    const size_t end = std::min(rest.size(), rest.find_first_of(kDigits, digits));
    const std::string name = lower_case(trim(rest.substr(digits, end - digits)));
    const auto thousandths = parse_decimal(rest.substr(0, digits), 3);
    const auto unit = name.empty() && digits != text.size() ? std::nullopt : unit_of(name);
    if (!thousandths || !unit || *thousandths > max.count() * 1000 || *thousandths * unit->count() % 1000 != 0) break;
    total += *thousandths * *unit / 1000;
    rest.remove_prefix(end);
    if (rest.empty() && total >= min && total <= max) return total;
  }
  refuse(text, "a duration from " + syntax() + " in whole milliseconds (units: ms, s, m, h)");
}

std::string Interval::write(Duration duration) {
  return duration % 1s == 0ms ? std::to_string(duration / 1s) + "s" : std::to_string(duration.count()) + "ms";
}

uint64_t BitRate::read(std::string_view text) {
  return is_word(text, "unlimited") ? kUnlimitedRate : Bandwidth::read(text);
}

uint64_t Bandwidth::read(std::string_view text) {
  const size_t digits = std::min(text.size(), text.find_first_not_of("0123456789."));
  std::string_view unit = trim(text.substr(digits));
  const size_t prefix = unit.empty() ? std::string_view::npos : std::string_view("kKmMgG").find(unit.front());
  const unsigned places = prefix == std::string_view::npos ? 0 : 3 * (prefix / 2 + 1);
  if (places != 0) unit.remove_prefix(1);
  // A capital B alone means bytes, so those spellings are compared as typed.
  const std::string word = lower_case(unit);
  const bool is_bits = unit.empty() || unit == "b" || unit == "bps" || unit == "b/s" || word == "bit" ||
                       word == "bits" || word == "bit/s" || word == "bits/s";
  const auto rate = static_cast<uint64_t>(parse_decimal(text.substr(0, digits), places).value_or(0));
  if (!is_bits || rate < BitRate::kMin || rate > BitRate::kMax)
    refuse(text, "a rate from " + syntax() + " bits a second, such as 5M, 2.5G or 100 Mbit/s");
  return rate;
}

std::string BitRate::write(uint64_t rate) {
  if (rate == kUnlimitedRate) return "unlimited";
  const unsigned places = rate >= 1'000'000'000 ? 9 : rate >= 1'000'000 ? 6 : 3;
  std::string text = fmt::format("{:0{}}", rate, places + 1);
  text.insert(text.size() - places, ".");
  text.erase(text.find_last_not_of('0') + 1);
  if (text.back() == '.') text.pop_back();
  return text + "kMG"[places / 3 - 1];
}

PriorityDscp DscpClasses::read(std::string_view text) {
  PriorityDscp classes{{}};
  const std::vector<std::string_view> items = read_list(text);
  if (items.size() > classes.values.size())
    throw UsageError("there are only three marked classes; join the values of one class with +, as in 56+48,46,34");
  uint64_t seen = 0;
  for (size_t index = 0; index < items.size(); ++index) {
    for (const std::string_view value : split(items[index], "+")) {
      const unsigned dscp = read_dscp(trim(value));
      if ((seen >> dscp & 1) != 0) throw UsageError(fmt::format("DSCP {} is listed twice", dscp));
      seen |= uint64_t{1} << dscp;
      classes.values[index] |= uint64_t{1} << dscp;
    }
    if (classes.values[index] == 0) refuse(items[index], "a DSCP value");
  }
  return classes;
}

std::string DscpClasses::write(const PriorityDscp& classes) {
  std::vector<std::string> items;
  for (uint64_t values : classes.values) {
    std::vector<std::string> numbers;
    for (; values != 0; values &= values - 1) numbers.push_back(std::to_string(std::countr_zero(values)));
    if (!numbers.empty()) items.push_back(join(numbers, "+"));
  }
  return write_list(items);
}

size_t read_keyword(std::string_view text, const std::vector<std::string>& words) {
  const auto found =
      std::find_if(words.begin(), words.end(), [&](const std::string& word) { return is_word(text, word); });
  if (found == words.end()) refuse(text, "one of " + list_keywords(words));
  return found - words.begin();
}

std::string list_keywords(const std::vector<std::string>& words) { return join(words, ", "); }

LogLevel Level::read(std::string_view text) const {
  if (is_word(text, "warn")) return LogLevel::warning;
  return is_word(text, "trace") ? LogLevel::debug : Keyword::read(text);
}

// A querier's address must be link-local (RFC 9777 section 7.6.2).
IpAddress LinkLocalAddress::read(std::string_view text) {
  const auto address = read_own_address(text);
  if (!address || address->word(0) != IpAddress{{0xfe, 0x80}}.word(0)) refuse(text, syntax());
  return *address;
}

IpAddress Ipv4Address::read(std::string_view text) {
  constexpr IpAddress kFirstGroup = IpAddress::ipv4(224, 0, 0, 0);
  constexpr uint8_t kLoopback = 127;
  const auto address = read_own_address(text);
  if (!address || !address->is_ipv4() || *address >= kFirstGroup || address->on_wire()[0] == kLoopback)
    refuse(text, syntax());
  return *address;
}

MacAddress StationAddress::read(std::string_view text) {
  const auto address = MacAddress::parse(text);
  if (!address || !address->is_station()) refuse(text, syntax());
  return *address;
}

Endpoint ListeningAddress::read(std::string_view text) {
  const size_t colon = text.rfind(':');
  std::string address(colon == std::string_view::npos ? "" : text.substr(0, colon));
  const auto port = parse_whole_number(text.substr(colon + 1));
  if (address.empty() || is_word(address, "localhost")) address = "127.0.0.1";
  const auto numeric = IpAddress::parse(address);
  if (!port || *port == 0 || *port > UINT16_MAX || !numeric) {
    refuse(text, "off, a TCP port, or a numeric address and port such as 127.0.0.1:9777 or [::1]:9777");
  }
  return {numeric->text(), static_cast<uint16_t>(*port)};
}

std::string GroupName::read(std::string_view text) {
  const auto is_allowed = [](unsigned char c) {
    return c < 0x80 && (std::isalnum(c) != 0 || c == '-' || c == '_' || c == '.');
  };
  if (text.empty() || !std::all_of(text.begin(), text.end(), is_allowed)) refuse(text, "the name of a Unix group");
  return std::string(text);
}

bool SectionName::is_valid(std::string_view text) {
  const auto is_alphanumeric = [](unsigned char c) { return c < 0x80 && std::isalnum(c) != 0; };
  const auto is_allowed = [&](char c) { return is_alphanumeric(c) || c == '-' || c == '_'; };
  return !text.empty() && text.size() <= kLongest && std::all_of(text.begin(), text.end(), is_allowed) &&
         is_alphanumeric(text.front()) && is_alphanumeric(text.back()) && !is_word(text, "all") &&
         !is_word(text, "none");
}

std::string SectionName::read(std::string_view text) {
  if (!is_valid(text))
    refuse(text, fmt::format("a name: up to {} letters and digits, with - or _ between them, other than all and none",
                             kLongest));
  return std::string(text);
}

std::vector<GroupPrefix> ChannelGroups::read(std::string_view text) {
  const std::string expected = "a multicast address or prefix, such as 239.1.2.1 or ff15::/112";
  std::vector<GroupPrefix> prefixes;
  for (const std::string_view item : split_items(text)) {
    const auto prefix = GroupPrefix::parse(item);
    if (!prefix) refuse(item, expected);
    prefixes.push_back(*prefix);
  }
  if (prefixes.empty()) refuse(text, expected);
  check_prefix_count(prefixes.size());
  return prefixes;
}

unsigned FileMode::read(std::string_view text) {
  const std::string_view digits = text.substr(text.size() == 4 && text.front() == '0' ? 1 : 0);
  if (digits.size() != 3 || digits.find_first_not_of("01234567") != std::string_view::npos) refuse(text, syntax());
  return std::stoul(std::string(digits), nullptr, 8);
}

std::string FileMode::write(unsigned mode) { return fmt::format("{:04o}", mode); }

std::string DeviceName::read(std::string_view text) {
  if (text.empty() || text != printable(text) || text.find('"') != std::string_view::npos) refuse(text, syntax());
  return std::string(text);
}

// Text with both kinds of quotation mark is refused, since a file could not quote it.
std::string FreeText::read(std::string_view text) {
  const bool has_both_quotes = text.find('"') != std::string_view::npos && text.find('\'') != std::string_view::npos;
  if (text.size() > kLongest || text != printable(text) || has_both_quotes)
    refuse(text, syntax() + ", in UTF-8 and with at most one kind of quotation mark");
  return std::string(text);
}

std::vector<GroupPrefix> Prefixes::read(std::string_view text) const {
  std::vector<GroupPrefix> prefixes;
  if (is_word(text, when_empty)) return prefixes;
  // Only `when_empty` means an empty list. Where that is "all", accepting "none" too would do the opposite of its word.
  for (const std::string_view item : split_items(text)) {
    const auto prefix = GroupPrefix::parse(item);
    if (!prefix || only.value_or(prefix->family()) != prefix->family()) {
      const std::string kind = !only ? "a multicast prefix such as ff15::/16, ff3x::/32 or 239.0.0.0/8, or "
                               : only == Family::ipv4 ? "an IPv4 multicast prefix such as 232.0.0.0/8, or "
                                                      : "an IPv6 multicast prefix such as ff15::/16 or ff3x::/32, or ";
      refuse(item, kind + std::string(when_empty));
    }
    prefixes.push_back(*prefix);
  }
  check_prefix_count(prefixes.size());
  return prefixes;
}

std::string Prefixes::write(const std::vector<GroupPrefix>& prefixes) const {
  std::vector<std::string> items;
  items.reserve(prefixes.size());
  for (const GroupPrefix& prefix : prefixes) items.push_back(prefix.text());
  return write_list(items, when_empty);
}

std::vector<SsmMapping> SsmMap::read(std::string_view text) {
  std::vector<SsmMapping> mappings;
  for (const std::string_view item : read_list(text)) {
    const auto entry = read_source_and_prefix(item);
    if (!entry || !entry->source)
      refuse(item, "a unicast source and a group prefix of its family, such as 192.0.2.1@232.1.0.0/16");
    mappings.push_back({*entry->source, entry->groups});
  }
  if (mappings.size() > kMaxMappings) throw UsageError("it holds at most " + std::to_string(kMaxMappings) + " entries");
  return mappings;
}

std::string SsmMap::write(const std::vector<SsmMapping>& mappings) {
  std::vector<std::string> items;
  items.reserve(mappings.size());
  for (const SsmMapping& each : mappings) items.push_back(each.source.text() + "@" + each.groups.text());
  return write_list(items);
}

std::vector<MulticastVlan> MulticastVlans::read(std::string_view text) {
  std::vector<MulticastVlan> entries;
  for (const std::string_view item : read_list(text)) {
    const size_t percent = item.find('%');
    const auto groups = GroupPrefix::parse(trim(item.substr(0, percent)));
    if (!groups || percent == std::string_view::npos)
      refuse(item, "a group prefix and the VLAN that it comes from, such as 239.1.0.0/16%100");
    const MulticastVlan entry{*groups, static_cast<VlanId>(kVlanNumber.read(trim(item.substr(percent + 1))))};
    for (const MulticastVlan& earlier : entries) {
      if (earlier.groups == entry.groups && earlier.vlan != entry.vlan)
        throw UsageError(
            fmt::format("{} cannot come from both VLAN {} and VLAN {}", groups->text(), earlier.vlan, entry.vlan));
    }
    entries.push_back(entry);
    check_prefix_count(entries.size());
  }
  return entries;
}

std::string MulticastVlans::write(const std::vector<MulticastVlan>& entries) {
  std::vector<std::string> items;
  items.reserve(entries.size());
  for (const MulticastVlan& each : entries) items.push_back(fmt::format("{}%{}", each.groups.text(), each.vlan));
  return write_list(items);
}

std::vector<SendRule> SendRules::read(std::string_view text) {
  std::vector<SendRule> rules;
  for (const std::string_view item : read_list(text)) {
    const auto rule = read_source_and_prefix(item);
    if (!rule)
      refuse(item, "a group prefix, or a unicast source and one of its family, such as 192.0.2.1@239.1.0.0/16");
    rules.push_back(*rule);
  }
  check_prefix_count(rules.size());
  return rules;
}

std::string SendRules::write(const std::vector<SendRule>& rules) {
  std::vector<std::string> items;
  items.reserve(rules.size());
  for (const SendRule& each : rules)
    items.push_back((each.source ? each.source->text() + "@" : "") + each.groups.text());
  return write_list(items);
}

VlanSet VlanList::read(std::string_view text) {
  VlanSet vlans;
  for (const std::string_view item : read_list(is_word(text, "all") ? "1-4094" : text)) {
    const size_t dash = item.find('-');
    const unsigned first = kVlanNumber.read(trim(item.substr(0, dash)));
    const unsigned last = dash == std::string_view::npos ? first : kVlanNumber.read(trim(item.substr(dash + 1)));
    if (last < first) refuse(item, "a range from a lower ID to a higher one");
    vlans |= VlanSet().set() >> (kVlanIdCount - (last - first + 1)) << first;
  }
  return vlans;
}

std::string VlanList::write(const VlanSet& vlans) {
  std::vector<std::string> items;
  for (unsigned id = 1; id <= kMaxVlan; ++id) {
    if (!vlans[id]) continue;
    if (!vlans[id - 1]) {
      items.push_back(std::to_string(id));
    } else if (!vlans[id + 1]) {
      items.back().append("-").append(std::to_string(id));
    }
  }
  return write_list(items);
}

std::vector<StaticGroup> StaticGroupList::read(std::string_view text) {
  std::vector<StaticGroup> groups;
  for (const std::string_view item : read_list(text)) groups.push_back(read_static_group(item));
  return groups;
}

std::string StaticGroupList::write(const std::vector<StaticGroup>& groups) {
  std::vector<std::string> items;
  for (const StaticGroup& entry : groups) {
    std::string& item = items.emplace_back(entry.source ? entry.source->text() + "@" : "");
    item += entry.group.text();
    if (entry.vlan) item.append("%").append(std::to_string(*entry.vlan));
  }
  return write_list(items);
}

}  // namespace mldsnoop::values
