// Finds the 802.1Q tag and the IP packet in an Ethernet frame, without copying. Workers call it, and so does the
// control thread when it reads a capture.
#pragma once

#include "common/wire/protocol_traits.h"

namespace mldsnoop::wire {

// The tag control field of a tagged frame.
inline std::optional<uint16_t> read_tag(Bytes frame) {
  if (frame.size() < kEthernetSize + kTagSize || load_be16(&frame[kEtherTypeOffset]) != kEtherTypeVlan) return {};
  return load_be16(&frame[kEthernetSize]);
}

// Where the 802.1p priority lies in the tag control field.
inline constexpr unsigned kPriorityShift = 13;

// The frame must be tagged, with priority 0.
inline void set_priority(uint8_t* frame, unsigned priority) {
  store_be16(frame + kEthernetSize, load_be16(frame + kEthernetSize) | priority << kPriorityShift);
}

// A view from the IP header to the end of the frame. Check `has_addresses` before reading any field.
struct IpPacket {
  Family family = Family::ipv6;
  Bytes bytes{};

  bool has_addresses() const { return bytes.size() >= (family == Family::ipv4 ? kIpv4Size : kIpv6Size); }
  size_t stated_size() const {
    return family == Family::ipv4 ? load_be16(&bytes[kIpv4LengthOffset])
                                  : kIpv6Size + load_be16(&bytes[kPayloadLengthOffset]);
  }
  IpAddress source() const { return IpAddress::read(family, &bytes[protocol_of(family).source_offset]); }
  IpAddress destination() const {
    const ProtocolTraits& protocol = protocol_of(family);
    return IpAddress::read(family, &bytes[protocol.source_offset + protocol.address_size]);
  }
};

// The packet that follows this EtherType. It is empty if the type is not IP.
inline IpPacket ip_packet(uint16_t ether_type, Bytes payload) {
  if (ether_type == kEtherTypeIpv4) return {Family::ipv4, payload};
  return {Family::ipv6, ether_type == kEtherTypeIpv6 ? payload : Bytes()};
}

// The packet in a tagged or untagged frame.
inline IpPacket ip_packet(Bytes frame) {
  const size_t header = kEthernetSize + (read_tag(frame) ? kTagSize : 0);
  return frame.size() > header ? ip_packet(load_be16(&frame[header - 2]), frame.subspan(header)) : IpPacket();
}

}  // namespace mldsnoop::wire
