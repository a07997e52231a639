// IP addresses, group prefixes and MAC addresses, kept in network byte order. One address type serves IPv4 and IPv6.
// They are plain values, used by every layer on any thread.
#pragma once

#include <algorithm>
#include <array>
#include <compare>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "common/bytes.h"
#include "common/family.h"

namespace mldsnoop {

// An IPv6 or IPv4 address. An IPv4 address lies in the last four bytes, behind a mark in IPv6's reserved 100::/8.
// Unlike ::ffff:0:0/96, that is a prefix which no IPv6 packet or setting has a use for, so an address of one family
// never equals one of the other.
struct IpAddress {
  static constexpr uint64_t kIpv4Mark = 0x3476'5049'0001;

  std::array<uint8_t, 16> bytes{};

  // Parses an address of either family.
  static std::optional<IpAddress> parse(std::string_view text);
  static constexpr IpAddress ipv4(uint8_t a, uint8_t b, uint8_t c, uint8_t d) {
    return {{1, 0, 'I', 'P', 'v', '4', 0, 0, 0, 0, 0, 0, a, b, c, d}};
  }
  static constexpr IpAddress link_scope_group(uint8_t id) {
    return {{0xff, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, id}};
  }
  // Reads an address from a packet. The result is of the given family even if an IPv6 address imitates the IPv4 mark.
  static IpAddress read(Family family, const uint8_t* from) {
    // The two halves are joined in a register: storing them and then loading them as one stalls the processor.
    using Words [[gnu::vector_size(16)]] = uint64_t;
    Words words{kIpv4Mark, uint64_t{load<uint32_t>(from)} << 32};
    if (family == Family::ipv6)
      words = Words{load<uint64_t>(from) == kIpv4Mark ? 1 : load<uint64_t>(from), load<uint64_t>(from + 8)};
    return std::bit_cast<IpAddress>(words);
  }

  // The address in RFC 5952 form, or in dotted decimal.
  std::string text() const;
  Bytes on_wire() const { return Bytes(bytes).last(is_ipv4() ? 4 : 16); }

  uint64_t word(size_t index) const { return load<uint64_t>(&bytes[8 * index]); }
  uint64_t interface_id() const { return __builtin_bswap64(word(1)); }
  bool is_ipv4() const { return word(0) == kIpv4Mark; }
  Family family() const { return is_ipv4() ? Family::ipv4 : Family::ipv6; }
  bool is_unspecified() const { return word(1) == 0 && (word(0) == 0 || is_ipv4()); }
  bool is_multicast() const { return is_ipv4() ? bytes[12] >> 4 == 0xe : bytes[0] == 0xff; }
  bool is_link_local() const { return bytes[0] == 0xfe && (bytes[1] & 0xc0) == 0x80; }
  // A group's scope, in IPv6's numbers. 224.0.0.0/24 has link scope, and the rest of IPv4 counts as global.
  unsigned scope() const {
    if (!is_ipv4()) return bytes[1] & 0xf;
    return interface_id() >> 8 == 0xe0'0000 ? 2 : 14;
  }
  // Whether Reports are ever sent about this address (RFC 9777 section 6, RFC 9776 section 5).
  bool is_reportable() const {
    if (is_ipv4()) return is_multicast() && interface_id() > 0xe000'0001;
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

// A view of consecutive addresses: the source list of a message, or an array of IpAddress.
class AddressList {
 public:
  AddressList() = default;
  AddressList(const uint8_t* start, size_t size, size_t width) : start_(start), size_(size), width_(width) {}
  explicit AddressList(std::span<const IpAddress> addresses)
      : start_(reinterpret_cast<const uint8_t*>(addresses.data())), size_(addresses.size()) {}

  size_t size() const { return size_; }
  bool empty() const { return size_ == 0; }
  AddressList first(size_t count) const { return {start_, std::min(count, size()), width_}; }
  IpAddress operator[](size_t index) const {
    return width_ == sizeof(IpAddress) ? load<IpAddress>(start_ + index * sizeof(IpAddress))
                                       : IpAddress::read(Family::ipv4, start_ + index * width_);
  }

 private:
  const uint8_t* start_ = nullptr;
  uint32_t size_ = 0;
  uint32_t width_ = sizeof(IpAddress);
};

// The addresses from `first` to `last`, both included.
struct AddressRange {
  IpAddress first;
  IpAddress last;
};

// A range of groups, such as ff15::/16 or 239.0.0.0/8. An x for the scope digit, as in ff3x::/32, matches every scope.
class GroupPrefix {
 public:
  static std::optional<GroupPrefix> parse(std::string_view text);
  static GroupPrefix ssm(Family family);
  // The prefix that holds only this group.
  static GroupPrefix of(const IpAddress& group) { return {group, group.is_ipv4() ? 32U : 128U, false}; }

  std::string text() const;
  Family family() const { return base_.family(); }
  unsigned length() const { return length_; }
  // Its groups, in rising order. That is one range, or one for each scope.
  std::vector<AddressRange> ranges() const;
  bool contains(const IpAddress& group) const {
    return (group.word(0) & mask_.word(0)) == base_.word(0) && (group.word(1) & mask_.word(1)) == base_.word(1);
  }
  bool overlaps(const GroupPrefix& other) const {
    const auto differs = [&](size_t i) {
      return (base_.word(i) ^ other.base_.word(i)) & mask_.word(i) & other.mask_.word(i);
    };
    return (differs(0) | differs(1)) == 0;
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
  // Whether a frame may come from this address: it is unicast and not zero.
  bool is_station() const { return (bytes[0] & 1) == 0 && word() != 0; }
  auto operator<=>(const MacAddress&) const = default;
};

}  // namespace mldsnoop
