// Builds messages, and the frames that carry them.
#pragma once

#include "common/ports.h"
#include "common/wire/messages.h"

namespace mldsnoop::wire {

// The message builders leave the checksum at zero; `build_frame` fills it in.
Buffer build_query(const Query& query);
Buffer build_older_message(uint8_t type, const IpAddress& group);
Buffer build_empty_report();
void append_record(Buffer& report, RecordType type, const IpAddress& group, std::span<const IpAddress> sources);
Buffer build_mrd_solicitation();
Buffer build_neighbor_advertisement(const IpAddress& target, const MacAddress& mac, bool solicited);

inline Bytes packed(std::span<const IpAddress> addresses) {
  return {reinterpret_cast<const uint8_t*>(addresses.data()), addresses.size_bytes()};
}

// The defaults are MLD's.
struct Envelope {
  MacAddress sender{};
  IpAddress source{};
  IpAddress destination{};
  std::optional<MacAddress> receiver{};  // by default, the destination group's
  uint8_t protocol = kIcmpv6;
  uint8_t hop_limit = 1;
  bool router_alert = true;
};

// Wraps an ICMPv6, PIM or UDP message in IPv6 and untagged Ethernet.
Buffer build_frame(const Envelope& envelope, Bytes message);

// Copies of a frame with an 802.1Q tag put in, or its tag taken out.
Buffer with_tag(Bytes frame, uint16_t tag);
Buffer without_tag(Bytes frame);

// The tag control field of a tagged frame.
inline std::optional<uint16_t> read_tag(Bytes frame) {
  if (frame.size() < kEthernetSize + kTagSize || load_be16(&frame[kEtherTypeOffset]) != kEtherTypeVlan) return {};
  return load_be16(&frame[kEthernetSize]);
}

// The IPv6 packet in a tagged or untagged frame; empty if it carries anything else.
inline Bytes ipv6_packet(Bytes frame) {
  const size_t header = kEthernetSize + (read_tag(frame) ? kTagSize : 0);
  return frame.size() > header && load_be16(&frame[header - 2]) == kEtherTypeIpv6 ? frame.subspan(header) : Bytes();
}

}  // namespace mldsnoop::wire
