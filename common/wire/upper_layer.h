// Finds what an IP packet carries, behind its options and extension headers.
#pragma once

#include "common/disposition.h"
#include "common/wire/packet.h"

namespace mldsnoop::wire {

inline constexpr unsigned kMaxExtensionHeaders = 8;

struct UpperLayer {
  uint8_t protocol;
  Bytes message;  // empty in any fragment but the first
  bool router_alert = false;
  bool fragmented = false;
};

// From an IPv6 header's Next Header and payload. Returns the fault if the headers cannot be followed.
std::optional<PacketFault> skip_extension_headers(UpperLayer& layer);

// For a packet that has its addresses. Nothing if its headers cannot be followed.
inline std::optional<UpperLayer> find_upper_layer(const IpPacket& packet) {
  const Bytes bytes = packet.bytes.first(std::min(packet.bytes.size(), packet.stated_size()));
  if (packet.family == Family::ipv6) {
    if (bytes[0] >> 4 != 6) return std::nullopt;
    // Apart, so that the usual answer need not go through memory.
    if (bytes[kNextHeaderOffset] == kUdp) return UpperLayer{kUdp, bytes.subspan(kIpv6Size)};
    UpperLayer layer{bytes[kNextHeaderOffset], bytes.subspan(kIpv6Size)};
    if (skip_extension_headers(layer)) return std::nullopt;
    return UpperLayer{layer.protocol, layer.message, layer.router_alert, layer.fragmented};
  }
  constexpr uint16_t kOffsetMask = 0x1fff;
  const size_t header_size = size_t{4} * (packet.bytes[0] & 0xf);
  if (packet.bytes[0] >> 4 != 4 || header_size < kIpv4Size || header_size > bytes.size()) return std::nullopt;
  const bool is_continuation = (load_be16(&bytes[kIpv4FragmentOffset]) & kOffsetMask) != 0;
  return UpperLayer{bytes[kIpv4ProtocolOffset], is_continuation ? Bytes() : bytes.subspan(header_size)};
}

}  // namespace mldsnoop::wire
