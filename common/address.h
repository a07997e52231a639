// IPv6 and Ethernet addresses, kept in network byte order.
#pragma once

#include <array>
#include <compare>
#include <optional>
#include <string>
#include <string_view>

#include "common/bytes.h"

namespace mldsnoop {

// The families that are snooped.
enum class Family : uint8_t { ipv6 };
inline constexpr std::array kFamilies{Family::ipv6};

struct IpAddress {
  std::array<uint8_t, 16> bytes{};

  static std::optional<IpAddress> parse(std::string_view text);
  static constexpr IpAddress link_scope_group(uint8_t id) {
    return {{0xff, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, id}};
  }

  // RFC 5952 form.
  std::string text() const;

  uint64_t word(size_t index) const { return load<uint64_t>(&bytes[8 * index]); }
  uint64_t interface_id() const { return __builtin_bswap64(word(1)); }
  bool is_unspecified() const { return (word(0) | word(1)) == 0; }
  bool is_multicast() const { return bytes[0] == 0xff; }
  bool is_link_local() const { return bytes[0] == 0xfe && (bytes[1] & 0xc0) == 0x80; }
  unsigned scope() const { return bytes[1] & 0xf; }
  // Whether MLD is ever sent about this address (RFC 9777 section 6).
  bool is_reportable() const {
    return is_multicast() && (scope() > 2 || (scope() == 2 && *this != link_scope_group(1)));
  }
  IpAddress solicited_node() const;

  bool operator==(const IpAddress& other) const { return ((word(0) ^ other.word(0)) | (word(1) ^ other.word(1))) == 0; }
  std::strong_ordering operator<=>(const IpAddress& other) const {
    if (word(0) != other.word(0)) return __builtin_bswap64(word(0)) <=> __builtin_bswap64(other.word(0));
    return interface_id() <=> other.interface_id();
  }
};

inline constexpr IpAddress kAllNodes = IpAddress::link_scope_group(0x01);
inline constexpr IpAddress kAllRouters = IpAddress::link_scope_group(0x02);
inline constexpr IpAddress kAllPimRouters = IpAddress::link_scope_group(0x0d);
inline constexpr IpAddress kAllMldv2Routers = IpAddress::link_scope_group(0x16);
inline constexpr IpAddress kAllSnoopers = IpAddress::link_scope_group(0x6a);

// A range of groups, such as ff15::/16. An x for the scope digit, as in ff3x::/32, matches every scope.
class GroupPrefix {
 public:
  static std::optional<GroupPrefix> parse(std::string_view text);
  static GroupPrefix ssm();

  std::string text() const;
  bool contains(const IpAddress& group) const {
    return (group.word(0) & mask_.word(0)) == base_.word(0) && (group.word(1) & mask_.word(1)) == base_.word(1);
  }
  bool operator==(const GroupPrefix&) const = default;

 private:
  GroupPrefix(const IpAddress& base, unsigned length, bool any_scope);

  IpAddress base_;
  IpAddress mask_;
  unsigned length_;
  bool any_scope_;
};

inline bool any_contains(const std::vector<GroupPrefix>& prefixes, const IpAddress& group) {
  for (const GroupPrefix& prefix : prefixes) {
    if (prefix.contains(group)) return true;
  }
  return false;
}

struct MacAddress {
  std::array<uint8_t, 6> bytes{};

  static std::optional<MacAddress> parse(std::string_view text);
  static MacAddress of_group(const IpAddress& group);
  static MacAddress from_word(uint64_t word) { return load<MacAddress>(reinterpret_cast<const uint8_t*>(&word)); }

  std::string text() const;
  uint64_t word() const { return load<uint32_t>(bytes.data()) | uint64_t{load<uint16_t>(&bytes[4])} << 32; }
  bool is_station() const { return (bytes[0] & 1) == 0 && word() != 0; }
  auto operator<=>(const MacAddress&) const = default;
};

}  // namespace mldsnoop
