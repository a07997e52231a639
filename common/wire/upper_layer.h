// Finds the upper-layer message of an IP packet, behind its options and extension headers. Workers call it to validate
// messages and to find a stream's UDP header.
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

// Advances `layer`, which starts as an IPv6 header's Next Header and payload, past the extension headers. Returns the
// fault if they cannot be followed.
std::optional<PacketFault> skip_extension_headers(UpperLayer& layer);

// The packet must have its addresses. Returns nothing if its headers cannot be followed.
inline std::optional<UpperLayer> find_upper_layer(const IpPacket& packet) {
  const Bytes bytes = packet.bytes.first(std::min(packet.bytes.size(), packet.stated_size()));
  if (packet.family == Family::ipv6) {
    if (bytes[0] >> 4 != 6) return std::nullopt;
    // UDP returns early, so that the usual answer stays in registers.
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
