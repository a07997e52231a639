#include "common/wire/messages.h"

#include <algorithm>

namespace mldsnoop::wire {
namespace {

// Both codes are a flag bit, a 3-bit exponent and a mantissa; below the flag they are linear.
template <unsigned MantissaBits>
struct FloatCode {
  static constexpr uint64_t kHiddenBit = 1U << MantissaBits;
  static constexpr uint64_t kFlag = kHiddenBit << 3;
  static constexpr uint64_t kLargestCode = 2 * kFlag - 1;

  static int64_t decode(uint64_t code) {
    if (code < kFlag) return static_cast<int64_t>(code);
    return static_cast<int64_t>((kHiddenBit | (code & (kHiddenBit - 1))) << (((code >> MantissaBits) & 7) + 3));
  }

  static uint64_t encode_down(int64_t signed_value) {
    if (signed_value >= decode(kLargestCode)) return kLargestCode;
    const auto value = static_cast<uint64_t>(signed_value);
    if (value < kFlag) return value;
    const uint64_t exponent = std::bit_width(value) - MantissaBits - 4;
    return kFlag | exponent << MantissaBits | ((value >> (exponent + 3)) & (kHiddenBit - 1));
  }
};

using ResponseCode = FloatCode<12>;
using ByteCode = FloatCode<4>;

}  // namespace

Duration decode_response_code(uint16_t code) { return Duration(ResponseCode::decode(code)); }

uint16_t encode_response_code(Duration delay) { return ResponseCode::encode_down(delay.count()); }

Duration decode_interval_code(uint8_t code) { return std::chrono::seconds(ByteCode::decode(code)); }

uint8_t encode_interval_code(Duration interval) {
  const uint64_t code = ByteCode::encode_down(interval / 1s);
  return decode_interval_code(code) < interval ? std::min(code + 1, ByteCode::kLargestCode) : code;
}

uint8_t encode_igmp_code(Duration delay, unsigned version) {
  if (version == 1) return 0;
  const int64_t tenths = std::max<int64_t>(delay / kIgmpTick, 1);
  return version == 2 ? std::min<int64_t>(tenths, UINT8_MAX) : ByteCode::encode_down(tenths);
}

Query read_query(Bytes message) {
  const ProtocolTraits& protocol = protocol_of(message);
  const bool is_older = message.size() == protocol.older_size();
  Query query{.version = protocol.newest_version - (is_older ? 1 : 0), .group = read_group(message)};
  if (protocol.family == Family::ipv6) {
    query.response_delay = is_older ? Duration(load_be16(&message[4])) : decode_response_code(load_be16(&message[4]));
  } else if (is_older && message[1] == 0) {
    query = {.version = 1, .group = protocol.unspecified, .response_delay = kIgmp1ResponseTime};
  } else {
    query.response_delay = kIgmpTick * (is_older ? message[1] : ByteCode::decode(message[1]));
  }
  if (is_older) return query;
  const Bytes rest = message.subspan(protocol.older_size());
  query.suppress = (rest[0] & 8) != 0;
  query.robustness = rest[0] & 7U;
  query.interval = decode_interval_code(rest[1]);
  query.sources = {rest.data() + 4, load_be16(&rest[2]), protocol.address_size};
  return query;
}

std::optional<Duration> read_pim_holdtime(Bytes hello) {
  // RFC 7761 sections 4.9.2 and 4.11.
  constexpr uint16_t kHoldtimeOption = 1;
  constexpr uint16_t kForEver = 0xffff;
  for (size_t at = 4; at + 6 <= hello.size(); at += 4 + load_be16(&hello[at + 2])) {
    if (load_be16(&hello[at]) != kHoldtimeOption || load_be16(&hello[at + 2]) != 2) continue;
    const uint16_t seconds = load_be16(&hello[at + 4]);
    if (seconds == kForEver) return std::nullopt;
    return std::chrono::seconds(seconds);
  }
  return 105s;
}

Duration read_mrd_dead_interval(Bytes advertisement) {
  constexpr int kDefaultSeconds = 20;
  constexpr Duration kSecondWithJitter = 1025ms;
  return 3 * kSecondWithJitter * (advertisement[1] != 0 ? advertisement[1] : kDefaultSeconds);
}

}  // namespace mldsnoop::wire
