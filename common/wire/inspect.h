// Classifies an IP packet as data, MLD or IGMP, or a router's signal, and validates all but data. Workers call it for
// each frame that is not plain data, and the control thread when it reads a capture.
#pragma once

#include "common/checksum.h"
#include "common/event.h"
#include "common/wire/messages.h"
#include "common/wire/upper_layer.h"

namespace mldsnoop::wire {

struct Inspection {
  enum class Class : uint8_t {
    data,        // nothing for the control plane
    membership,  // valid MLD or IGMP; see `kind` and `message`
    signal,      // a valid PIM Hello, DVMRP Probe, MRD message or Neighbor Solicitation; see `kind` and `message`
    other_igmp,
    invalid,    // see `fault`
    malformed,  // the headers cannot be followed; see `fault`
  };

  static Inspection invalid(PacketFault fault) { return {.what = Class::invalid, .fault = fault}; }

  Class what = Class::data;
  EventKind kind{};
  PacketFault fault{};
  Bytes message{};
};

// `packet` runs from the IP header to the end of the frame, padding included.
Inspection inspect_ipv6(Bytes packet, bool require_router_alert);
Inspection inspect_ipv4(Bytes packet, bool require_router_alert);
inline Inspection inspect(const IpPacket& packet, bool require_router_alert) {
  return (packet.family == Family::ipv4 ? inspect_ipv4 : inspect_ipv6)(packet.bytes, require_router_alert);
}

// Helpers that `inspect_ipv6` and `inspect_ipv4` share. The message must not be empty.
std::optional<EventKind> membership_kind(const ProtocolTraits& protocol, Bytes message);
std::optional<EventKind> router_signal_kind(const IpPacket& packet, bool is_pim, Bytes message);
bool lengths_add_up(EventKind kind, Bytes message);

// Whether the packet is well-formed UDP or TCP without extension headers, for which `inspect` would answer `data`.
inline bool is_plain_ipv6(Bytes packet) {
  return packet.size() >= kIpv6Size && (packet[kNextHeaderOffset] == kUdp || packet[kNextHeaderOffset] == kTcp) &&
         packet[0] >> 4 == 6 && kIpv6Size + load_be16(&packet[kPayloadLengthOffset]) <= packet.size();
}

inline bool is_plain_ipv4(Bytes packet) {
  return packet.size() >= kIpv4Size && (packet[kIpv4ProtocolOffset] == kUdp || packet[kIpv4ProtocolOffset] == kTcp) &&
         packet[0] == 0x45 && load_be16(&packet[kIpv4LengthOffset]) - kIpv4Size <= packet.size() - kIpv4Size;
}

// Whether all the records that a Report announces lie within it.
inline bool report_fits(const ProtocolTraits& protocol, Bytes message) {
  if (message.size() < kReportHeaderSize) return false;
  size_t at = kReportHeaderSize;
  for (unsigned records = load_be16(&message[6]); records > 0; --records) {
    if (at + protocol.record_size(0) > message.size()) return false;
    at += record_size(protocol, &message[at]);
  }
  return at <= message.size();
}

// The fast path for Reports. Returns the message of a valid MLDv2 Report that comes the way nearly every host sends
// one: from a link-local address, behind one header of 8 bytes that starts with the Router Alert. Returns nothing for
// any other packet, which must go through `inspect`.
[[gnu::always_inline]] inline Bytes usual_mld_report(Bytes packet) {
  constexpr size_t kStart = kIpv6Size + kRouterAlertHeaderSize;
  constexpr size_t kShortest = kReportHeaderSize + kMld.record_size(0);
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
  return checksum_parts::fold(sum) == 0xffff && report_fits(kMld, message) ? message : Bytes();
}

// The same fast path for an IGMPv3 Report whose only IP option is the Router Alert.
[[gnu::always_inline]] inline Bytes usual_igmp_report(Bytes packet) {
  using namespace checksum_parts;
  constexpr size_t kStart = kIgmp.header_size;
  constexpr size_t kShortest = kReportHeaderSize + kIgmp.record_size(0);
  if (packet.size() < kStart + kShortest) return {};
  const size_t end = load_be16(&packet[kIpv4LengthOffset]);
  if (end < kStart + kShortest || end > packet.size() || packet[0] != 0x46 ||
      packet[kIpv4ProtocolOffset] != kIgmpProtocol ||
      (load_be16(&packet[kIpv4FragmentOffset]) & kIpv4FragmentMask) != 0 || packet[kIpv4SourceOffset] >> 4 == 0xe ||
      load<uint32_t>(&packet[kIpv4Size]) != kIpv4RouterAlert || packet[kStart] != kIgmp3Report) {
    return {};
  }
  const Bytes message = packet.subspan(kStart, end - kStart);
  uint64_t sum = add_fixed<kShortest>(message.data());
  if (message.size() > kShortest) sum += add_any(message.subspan(kShortest));
  return (fold(sum) & fold(add_fixed<kStart>(packet.data()))) == 0xffff && report_fits(kIgmp, message) ? message
                                                                                                       : Bytes();
}

inline Bytes usual_report(const IpPacket& packet) {
  return packet.family == Family::ipv4 ? usual_igmp_report(packet.bytes) : usual_mld_report(packet.bytes);
}

}  // namespace mldsnoop::wire
