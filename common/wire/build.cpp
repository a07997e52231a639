#include "common/wire/build.h"

#include <algorithm>

#include "common/checksum.h"

namespace mldsnoop::wire {
namespace {

void append_ipv4(Buffer& frame, const FrameHeaders& headers, Bytes message) {
  constexpr uint8_t kInternetworkControl = 0xc0;
  constexpr uint16_t kDoNotFragment = 0x4000;
  const uint8_t protocol = headers.protocol.value_or(kIgmpProtocol);
  const size_t size = headers.router_alert ? kIgmp.header_size : kIpv4Size;
  append_be16(frame, kEtherTypeIpv4);
  frame.push_back(0x40 | size / 4);
  frame.push_back(protocol == kUdp ? 0 : kInternetworkControl);
  for (const size_t field : {size + message.size(), size_t{0}, size_t{kDoNotFragment}}) append_be16(frame, field);
  append(frame, std::array<uint8_t, 4>{headers.hop_limit, protocol});
  append(frame, headers.source.on_wire());
  append(frame, headers.destination.on_wire());
  if (headers.router_alert) append(frame, std::bit_cast<std::array<uint8_t, 4>>(kIpv4RouterAlert));
  store(&frame[kEthernetSize + 10], plain_checksum(Bytes(frame).subspan(kEthernetSize)));
  append(frame, message);
  // UDP may go without.
  if (protocol != kUdp) store(&frame[kEthernetSize + size + 2], plain_checksum(message));
}

void append_ipv6(Buffer& frame, const FrameHeaders& headers, Bytes message) {
  const uint8_t protocol = headers.protocol.value_or(kIcmpv6);
  const std::array<uint8_t, kRouterAlertHeaderSize> alert{protocol, 0, kRouterAlertOption, 2, 0, 0, 1, 0};
  const Bytes options = headers.router_alert ? Bytes(alert) : Bytes();
  append_be16(frame, kEtherTypeIpv6);
  append(frame, std::array<uint8_t, 4>{0x60});
  append_be16(frame, options.size() + message.size());
  frame.push_back(headers.router_alert ? kHopByHop : protocol);
  frame.push_back(headers.hop_limit);
  append(frame, headers.source.bytes);
  append(frame, headers.destination.bytes);
  append(frame, options);
  append(frame, message);

  uint16_t checksum = ipv6_checksum(&frame[kEthernetSize + kSourceOffset], protocol, message);
  if (protocol == kUdp && checksum == 0) checksum = 0xffff;
  store(&frame[frame.size() - message.size() + (protocol == kUdp ? 6 : 2)], checksum);
}

}  // namespace

Buffer build_older_message(uint8_t type, const IpAddress& group) {
  Buffer message(protocol_of(group).group_offset);
  message[0] = type;
  append(message, group.on_wire());
  return message;
}

Buffer build_query(const Query& query) {
  Buffer message = build_older_message(protocol_of(query.group).type.query, query.group);
  if (query.group.is_ipv4()) {
    message[1] = encode_igmp_code(query.response_delay, query.version);
  } else {
    store_be16(&message[4], query.is_older() ? std::min<size_t>(query.response_delay.count(), 0xffff)
                                             : encode_response_code(query.response_delay));
  }
  if (query.is_older()) return message;
  // RFC 9777 section 5.1.8: a robustness that does not fit is sent as zero.
  message.push_back((query.suppress ? 8 : 0) | (query.robustness <= 7 ? query.robustness : 0));
  message.push_back(encode_interval_code(query.interval));
  append_be16(message, query.sources.size());
  for (size_t i = 0; i < query.sources.size(); ++i) append(message, query.sources[i].on_wire());
  return message;
}

Query as_received(const Query& query) {
  Query heard = read_query(build_query(query));
  heard.sources = {};
  return heard;
}

Buffer build_empty_report(Family family) { return {protocol_of(family).type.report, 0, 0, 0, 0, 0, 0, 0}; }

void append_record(Buffer& report, RecordType type, const IpAddress& group, std::span<const IpAddress> sources) {
  const size_t size = protocol_of(report).address_size;
  store_be16(&report[6], load_be16(&report[6]) + 1);
  report.push_back(static_cast<uint8_t>(type));
  report.push_back(0);
  append_be16(report, sources.size());
  append(report, Bytes(group.bytes).last(size));
  for (const IpAddress& source : sources) append(report, Bytes(source.bytes).last(size));
}

// Padded from 4 bytes to 8, since the Linux bridge drops shorter IGMP and ICMPv6 messages. RFC 4286 section 2 has
// receivers ignore the rest.
Buffer build_mrd_solicitation(Family family) {
  return {protocol_of(family).type.mrd_solicitation, 0, 0, 0, 0, 0, 0, 0};
}

Buffer build_neighbor_advertisement(const IpAddress& target, const MacAddress& mac, bool solicited) {
  constexpr uint8_t kSolicitedFlag = 0x40;
  constexpr uint8_t kOverrideFlag = 0x20;
  constexpr std::array<uint8_t, 2> kTargetLinkLayerOption{2, 1};
  Buffer message = build_older_message(kNeighborAdvertisement, target);
  message[4] = kOverrideFlag | (solicited ? kSolicitedFlag : 0);
  append(message, kTargetLinkLayerOption);
  append(message, mac.bytes);
  return message;
}

Buffer build_frame(const FrameHeaders& headers, Bytes message) {
  Buffer frame;
  frame.reserve(kEthernetSize + kMld.header_size + message.size());
  append(frame, headers.receiver.value_or(MacAddress::of_group(headers.destination)).bytes);
  append(frame, headers.sender.bytes);
  (headers.destination.is_ipv4() ? append_ipv4 : append_ipv6)(frame, headers, message);
  return frame;
}

Buffer with_tag(Bytes frame, uint16_t tag) {
  Buffer tagged;
  append(tagged, frame.first(kEtherTypeOffset));
  append_be16(tagged, kEtherTypeVlan);
  append_be16(tagged, tag);
  append(tagged, frame.subspan(kEtherTypeOffset));
  return tagged;
}

Buffer without_tag(Bytes frame) {
  Buffer untagged;
  append(untagged, frame.first(kEtherTypeOffset));
  append(untagged, frame.subspan(kEtherTypeOffset + kTagSize));
  return untagged;
}

}  // namespace mldsnoop::wire
