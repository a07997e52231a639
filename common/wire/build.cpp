#include "common/wire/build.h"

#include <algorithm>

#include "common/checksum.h"

namespace mldsnoop::wire {

Buffer build_older_message(uint8_t type, const IpAddress& group) {
  Buffer message(kGroupOffset);
  message[0] = type;
  append(message, group.bytes);
  return message;
}

Buffer build_query(const Query& query) {
  Buffer message = build_older_message(kQuery, query.group);
  if (query.version == 1) {
    store_be16(&message[4], std::min<size_t>(query.response_delay.count(), 0xffff));
    return message;
  }
  store_be16(&message[4], encode_response_code(query.response_delay));
  // RFC 9777 section 5.1.8: a robustness that does not fit is sent as zero.
  message.push_back((query.suppress ? 8 : 0) | (query.robustness <= 7 ? query.robustness : 0));
  message.push_back(encode_interval_code(query.interval));
  append_be16(message, query.sources.size() / kAddressSize);
  append(message, query.sources);
  return message;
}

Buffer build_empty_report() { return {kV2Report, 0, 0, 0, 0, 0, 0, 0}; }

void append_record(Buffer& report, RecordType type, const IpAddress& group, std::span<const IpAddress> sources) {
  store_be16(&report[6], load_be16(&report[6]) + 1);
  report.push_back(static_cast<uint8_t>(type));
  report.push_back(0);
  append_be16(report, sources.size());
  append(report, group.bytes);
  append(report, packed(sources));
}

Buffer build_mrd_solicitation() { return {kMrdSolicitation, 0, 0, 0}; }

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

Buffer build_frame(const Envelope& envelope, Bytes message) {
  const std::array<uint8_t, kRouterAlertHeaderSize> alert{envelope.protocol, 0, kRouterAlertOption, 2, 0, 0, 1, 0};
  const Bytes options = envelope.router_alert ? Bytes(alert) : Bytes();
  Buffer frame;
  frame.reserve(kEthernetSize + kIpv6Size + options.size() + message.size());
  append(frame, envelope.receiver.value_or(MacAddress::of_group(envelope.destination)).bytes);
  append(frame, envelope.sender.bytes);
  append_be16(frame, kEtherTypeIpv6);
  append(frame, std::array<uint8_t, 4>{0x60});
  append_be16(frame, options.size() + message.size());
  frame.push_back(envelope.router_alert ? kHopByHop : envelope.protocol);
  frame.push_back(envelope.hop_limit);
  append(frame, envelope.source.bytes);
  append(frame, envelope.destination.bytes);
  append(frame, options);
  append(frame, message);

  uint16_t checksum = ipv6_checksum(&frame[kEthernetSize + kSourceOffset], envelope.protocol, message);
  if (envelope.protocol == kUdp && checksum == 0) checksum = 0xffff;
  const size_t checksum_offset = envelope.protocol == kUdp ? 6 : 2;
  std::memcpy(&frame[frame.size() - message.size() + checksum_offset], &checksum, sizeof checksum);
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
