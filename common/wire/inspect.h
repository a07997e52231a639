// Tells what an IPv6 packet is, and validates it if it is meant for a snooping switch.
#pragma once

#include "common/checksum.h"
#include "common/event.h"
#include "common/wire/messages.h"

namespace mldsnoop::wire {

inline constexpr unsigned kMaxExtensionHeaders = 8;

struct Inspection {
  enum class Class : uint8_t {
    data,        // nothing for the control plane
    membership,  // valid; see `kind` and `message`
    signal,      // a valid PIM Hello, MRD message or Neighbor Solicitation; see `kind` and `message`
    invalid,     // see `fault`
    malformed,   // the headers cannot be followed; see `fault`
  };

  Class what = Class::data;
  EventKind kind{};
  Counter fault{};
  Bytes message{};
};

// `packet` runs from the IPv6 header to the end of the frame, padding included.
Inspection inspect(Bytes packet, bool require_router_alert);

// True for the bulk of traffic, for which `inspect` would answer `data`.
inline bool is_plain_data(Bytes packet) {
  return packet.size() >= kIpv6Size && (packet[kNextHeaderOffset] == kUdp || packet[kNextHeaderOffset] == kTcp) &&
         packet[0] >> 4 == 6 && kIpv6Size + load_be16(&packet[kPayloadLengthOffset]) <= packet.size();
}

inline bool report_fits(Bytes message) {
  if (message.size() < kReportHeaderSize) return false;
  size_t at = kReportHeaderSize;
  for (unsigned records = load_be16(&message[6]); records > 0; --records) {
    if (at + kRecordHeaderSize > message.size()) return false;
    at += record_size(&message[at]);
  }
  return at <= message.size();
}

// A valid MLDv2 Report that comes the way nearly every host sends one: from a link-local address, behind one header
// of 8 bytes that starts with the Router Alert. Empty for anything else, which is for `inspect` to judge.
[[gnu::always_inline]] inline Bytes usual_report(Bytes packet) {
  constexpr size_t kStart = kIpv6Size + kRouterAlertHeaderSize;
  constexpr size_t kShortest = kReportHeaderSize + kRecordHeaderSize;
  constexpr uint32_t kOptions = kIcmpv6 | kRouterAlertOption << 16 | 2 << 24;
  constexpr uint32_t kHopByHopOneHopLinkLocal = kHopByHop | 1 << 8 | 0x80fe << 16;
  if (packet.size() < kStart + kShortest) return {};
  const size_t end = kIpv6Size + load_be16(&packet[kPayloadLengthOffset]);
  if (end < kStart + kShortest || end > packet.size() || packet[0] >> 4 != 6 ||
      load<uint32_t>(&packet[kNextHeaderOffset]) != kHopByHopOneHopLinkLocal ||
      load<uint32_t>(&packet[kIpv6Size]) != kOptions || packet[kStart] != kV2Report) {
    return {};
  }
  const Bytes message = packet.subspan(kStart, end - kStart);
  uint64_t sum = checksum_parts::ipv6_pseudo_header(&packet[kSourceOffset], kIcmpv6, message.size()) +
                 checksum_parts::add_fixed<kShortest>(message.data());
  if (message.size() > kShortest) sum += checksum_parts::add_any(message.subspan(kShortest));
  return checksum_parts::fold(sum) == 0xffff && report_fits(message) ? message : Bytes();
}

// These take the payload of a frame to a spanning-tree address.
bool is_per_vlan_bpdu(Bytes llc);
bool announces_topology_change(Bytes llc);

}  // namespace mldsnoop::wire
