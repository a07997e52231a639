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
using IntervalCode = FloatCode<4>;

}  // namespace

Duration decode_response_code(uint16_t code) { return Duration(ResponseCode::decode(code)); }

uint16_t encode_response_code(Duration delay) { return ResponseCode::encode_down(delay.count()); }

Duration decode_interval_code(uint8_t code) { return std::chrono::seconds(IntervalCode::decode(code)); }

uint8_t encode_interval_code(Duration interval) {
  const uint64_t code = IntervalCode::encode_down(interval / 1s);
  return decode_interval_code(code) < interval ? std::min(code + 1, IntervalCode::kLargestCode) : code;
}

Query read_query(Bytes message) {
  const uint16_t code = load_be16(&message[4]);
  if (message.size() == kV1Size) return {.version = 1, .group = read_group(message), .response_delay = Duration(code)};
  return {.group = read_group(message),
          .response_delay = decode_response_code(code),
          .suppress = (message[24] & 8) != 0,
          .robustness = message[24] & 7U,
          .interval = decode_interval_code(message[25]),
          .sources = message.subspan(kV2QuerySize, kAddressSize * load_be16(&message[26]))};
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
