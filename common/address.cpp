#include "common/address.h"

#include <arpa/inet.h>

#include <algorithm>
#include <charconv>

namespace mldsnoop {
namespace {

bool parse_whole(std::string_view text, unsigned& value, int base) {
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value, base);
  return error == std::errc{} && end == text.end();
}

}  // namespace

std::optional<IpAddress> IpAddress::parse(std::string_view text) {
  if (text.size() > 2 && text.front() == '[' && text.back() == ']') text = text.substr(1, text.size() - 2);
  IpAddress address;
  if (text.find('\0') != std::string_view::npos) return std::nullopt;
  const Family family = text.find(':') == std::string_view::npos ? Family::ipv4 : Family::ipv6;
  if (inet_pton(family == Family::ipv4 ? AF_INET : AF_INET6, std::string(text).c_str(), address.bytes.data()) != 1)
    return std::nullopt;
  return read(family, address.bytes.data());
}

std::string IpAddress::text() const {
  std::array<char, INET6_ADDRSTRLEN> out{};
  return inet_ntop(is_ipv4() ? AF_INET : AF_INET6, on_wire().data(), out.data(), out.size());
}

IpAddress IpAddress::solicited_node() const {
  return {{0xff, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0xff, bytes[13], bytes[14], bytes[15]}};
}

GroupPrefix::GroupPrefix(const IpAddress& base, unsigned length, bool any_scope)
    : length_(length), any_scope_(any_scope) {
  const size_t bits = length + 8 * (base.bytes.size() - base.on_wire().size());
  for (unsigned bit = 0; bit < bits; ++bit) mask_.bytes[bit / 8] |= 0x80 >> (bit % 8);
  if (any_scope) mask_.bytes[1] &= 0xf0;
  for (size_t i = 0; i < base_.bytes.size(); ++i) base_.bytes[i] = base.bytes[i] & mask_.bytes[i];
}

GroupPrefix GroupPrefix::ssm(Family family) {
  if (family == Family::ipv4) return {IpAddress::ipv4(232, 0, 0, 0), 8, false};
  return {IpAddress{{0xff, 0x30}}, 32, true};
}

std::optional<GroupPrefix> GroupPrefix::parse(std::string_view text) {
  const size_t slash = text.find('/');
  const bool is_ipv4 = text.find(':') == std::string_view::npos;
  const unsigned longest = is_ipv4 ? 32 : 128;
  unsigned length = longest;
  if (slash != std::string_view::npos && !parse_whole(text.substr(slash + 1), length, 10)) return std::nullopt;
  std::string spelled(text.substr(0, slash));
  const bool any_scope = !is_ipv4 && spelled.size() > 3 && (spelled[3] == 'x' || spelled[3] == 'X');
  if (any_scope) spelled[3] = '0';
  const auto base = IpAddress::parse(spelled);
  if (!base || !base->is_multicast() || length < (is_ipv4 ? 4 : 8) || length > longest) return std::nullopt;
  return GroupPrefix(*base, length, any_scope);
}

std::string GroupPrefix::text() const {
  std::string spelled = base_.text();
  if (any_scope_) spelled[3] = 'x';
  return spelled + "/" + std::to_string(length_);
}

std::vector<AddressRange> GroupPrefix::ranges() const {
  constexpr unsigned kBitsBeforeScope = 12;
  AddressRange range{base_, base_};
  for (size_t i = 0; i < range.last.bytes.size(); ++i) range.last.bytes[i] |= static_cast<uint8_t>(~mask_.bytes[i]);
  if (!any_scope_ || length_ <= kBitsBeforeScope) return {range};
  std::vector<AddressRange> all;
  for (unsigned scope = 0; scope <= 0xf; ++scope) {
    range.first.bytes[1] = range.last.bytes[1] = (base_.bytes[1] & 0xf0) | scope;
    all.push_back(range);
  }
  return all;
}

std::optional<MacAddress> MacAddress::parse(std::string_view text) {
  // In six, three or two groups, or one.
  const size_t group = std::min(text.size(), text.find_first_of(":-."));
  if (group == 0 || group % 2 != 0 || 12 % group != 0 || text.size() != 12 + 12 / group - 1) return std::nullopt;
  MacAddress mac;
  for (size_t i = 0; i < mac.bytes.size(); ++i) {
    const size_t at = 2 * i + 2 * i / group;
    unsigned octet = 0;
    if (!parse_whole(text.substr(at, 2), octet, 16)) return std::nullopt;
    if (i > 0 && 2 * i % group == 0 && text.find_first_of(":-.", at - 1) != at - 1) return std::nullopt;
    mac.bytes[i] = static_cast<uint8_t>(octet);
  }
  return mac;
}

MacAddress MacAddress::of_group(const IpAddress& group) {
  if (group.is_ipv4())
    return {{1, 0, 0x5e, static_cast<uint8_t>(group.bytes[13] & 0x7f), group.bytes[14], group.bytes[15]}};
  return {{0x33, 0x33, group.bytes[12], group.bytes[13], group.bytes[14], group.bytes[15]}};
}

std::string MacAddress::text() const {
  constexpr std::string_view kDigits = "0123456789abcdef";
  std::string out;
  for (const uint8_t octet : bytes) {
    if (!out.empty()) out += ':';
    out += kDigits[octet >> 4];
    out += kDigits[octet & 0xf];
  }
  return out;
}

}  // namespace mldsnoop
