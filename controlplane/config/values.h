// The types of value that settings take. Each has `read`, which parses what people type or throws UsageError, `write`
// for the canonical spelling, and `syntax` for help. The table of settings uses them, on the control thread.
#pragma once

#include "controlplane/config/settings.h"

namespace mldsnoop::values {

[[noreturn]] void refuse(std::string_view text, const std::string& expected);
bool is_word(std::string_view text, std::string_view word);
// Splits a list at commas and spaces, but not at spaces beside the marks that join the parts of one item.
std::vector<std::string_view> split_items(std::string_view text);

struct Switch {
  static bool read(std::string_view text);
  static std::string write(bool on) { return on ? "on" : "off"; }
  static std::string syntax() { return "on, off"; }
};

struct Number {
  unsigned min;
  unsigned max;

  unsigned read(std::string_view text) const;
  static std::string write(unsigned number) { return std::to_string(number); }
  std::string syntax() const { return write(min) + " to " + write(max); }
};

struct Interval {
  Duration min;
  Duration max;

  Duration read(std::string_view text) const;
  static std::string write(Duration duration);
  std::string syntax() const { return write(min) + " to " + write(max); }
};

// Bits a second, such as 5M, 2.5G or 100 Mbit/s, or kUnlimitedRate.
struct BitRate {
  static constexpr uint64_t kMin = 64'000;
  static constexpr uint64_t kMax = 800'000'000'000;

  static uint64_t read(std::string_view text);
  static std::string write(uint64_t rate);
  static std::string syntax() { return write(kMin) + " to " + write(kMax) + ", unlimited"; }
};

// A BitRate that is a number.
struct Bandwidth {
  static uint64_t read(std::string_view text);
  static std::string write(uint64_t rate) { return BitRate::write(rate); }
  static std::string syntax() { return write(BitRate::kMin) + " to " + write(BitRate::kMax); }
};

// Up to three classes. Each is a number or a name such as EF, or several joined by +.
struct DscpClasses {
  static PriorityDscp read(std::string_view text);
  static std::string write(const PriorityDscp& classes);
  static std::string syntax() { return "up to three DSCP[+DSCP...] entries, none"; }
};

size_t read_keyword(std::string_view text, const std::vector<std::string>& words);
std::string list_keywords(const std::vector<std::string>& words);

// The words are in the order of the enumerators.
template <class Enum>
struct Keyword {
  std::vector<std::string> words;

  Enum read(std::string_view text) const { return static_cast<Enum>(read_keyword(text, words)); }
  std::string write(Enum value) const { return words[static_cast<size_t>(value)]; }
  std::string syntax() const { return list_keywords(words); }
};

struct Level : Keyword<LogLevel> {
  Level() : Keyword{{"debug", "info", "warning", "error", "off"}} {}
  LogLevel read(std::string_view text) const;
};

// An optional value, where `word` (such as "none") stands for no value.
template <class Inner>
struct Or {
  std::string_view word;
  Inner inner;

  auto read(std::string_view text) const {
    return is_word(text, word) ? std::nullopt : std::optional(inner.read(text));
  }
  template <class T>
  std::string write(const std::optional<T>& value) const {
    return value ? inner.write(*value) : std::string(word);
  }
  std::string syntax() const { return inner.syntax().append(", ").append(word); }
};
template <class Inner>
Or(const char*, Inner) -> Or<Inner>;

struct LinkLocalAddress {
  static IpAddress read(std::string_view text);
  static std::string write(const IpAddress& address) { return address.text(); }
  static std::string syntax() { return "an address in fe80::/64"; }
};

struct Ipv4Address {
  static IpAddress read(std::string_view text);
  static std::string write(const IpAddress& address) { return address.text(); }
  static std::string syntax() { return "a unicast IPv4 address"; }
};

struct StationAddress {
  static MacAddress read(std::string_view text);
  static std::string write(const MacAddress& address) { return address.text(); }
  static std::string syntax() { return "a unicast MAC address"; }
};

struct ListeningAddress {
  static Endpoint read(std::string_view text);
  static std::string write(const Endpoint& endpoint) { return endpoint.text(); }
  static std::string syntax() { return "ADDRESS:PORT, PORT"; }
};

struct DeviceName {
  static std::string read(std::string_view text);
  static std::string write(const std::string& device) { return device; }
  static std::string syntax() {
    return "a PCI address, a DPDK device, INTERFACE, xdp:INTERFACE, vhost:SOCKET, vhost-client:SOCKET or "
           "bond:DEVICE+DEVICE";
  }
};

struct FreeText {
  static constexpr size_t kLongest = 200;

  static std::string read(std::string_view text);
  static std::string write(const std::string& text) { return text; }
  static std::string syntax() { return "a line of up to " + std::to_string(kLongest) + " bytes"; }
};

struct GroupName {
  static std::string read(std::string_view text);
  static std::string write(const std::string& name) { return name; }
  static std::string syntax() { return "a Unix group"; }
};

// The name of a channel or a profile. It has no dot or colon, so it is never taken for an address.
struct SectionName {
  static constexpr size_t kLongest = 64;

  static bool is_valid(std::string_view text);
  static std::string read(std::string_view text);
  static std::string write(const std::string& name) { return name; }
  static std::string syntax() { return "a profile's name"; }
};

// A file's permissions, in octal.
struct FileMode {
  static unsigned read(std::string_view text);
  static std::string write(unsigned mode);
  static std::string syntax() { return "an octal mode such as 0660"; }
};

struct Prefixes {
  std::string_view when_empty;
  std::optional<Family> only{};

  std::vector<GroupPrefix> read(std::string_view text) const;
  std::string write(const std::vector<GroupPrefix>& prefixes) const;
  std::string syntax() const { return std::string("group prefixes, ").append(when_empty); }
};

struct ChannelGroups {
  static std::vector<GroupPrefix> read(std::string_view text);
  static std::string write(const std::vector<GroupPrefix>& prefixes) { return Prefixes{""}.write(prefixes); }
  static std::string syntax() { return "group prefixes"; }
};

struct SsmMap {
  static std::vector<SsmMapping> read(std::string_view text);
  static std::string write(const std::vector<SsmMapping>& mappings);
  static std::string syntax() { return "SOURCE@PREFIX entries, none"; }
};

struct MulticastVlans {
  static std::vector<MulticastVlan> read(std::string_view text);
  static std::string write(const std::vector<MulticastVlan>& entries);
  static std::string syntax() { return "PREFIX%VLAN entries, none"; }
};

struct SendRules {
  static std::vector<SendRule> read(std::string_view text);
  static std::string write(const std::vector<SendRule>& rules);
  static std::string syntax() { return "[SOURCE@]PREFIX entries, none"; }
};

struct VlanList {
  static VlanSet read(std::string_view text);
  static std::string write(const VlanSet& vlans);
  static std::string syntax() { return "VLAN IDs and ranges, all, none"; }
};

struct StaticGroupList {
  static std::vector<StaticGroup> read(std::string_view text);
  static std::string write(const std::vector<StaticGroup>& groups);
  static std::string syntax() { return "[SOURCE@]GROUP[%VLAN] entries, none"; }
};

}  // namespace mldsnoop::values
