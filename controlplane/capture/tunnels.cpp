#include "controlplane/capture/tunnels.h"

#include "common/wire/upper_layer.h"

namespace mldsnoop {
namespace {

using namespace wire;

Bytes past(Bytes bytes, size_t size) { return bytes.subspan(std::min(size, bytes.size())); }
uint8_t byte_at(Bytes bytes, size_t at) { return at < bytes.size() ? bytes[at] : 0; }
uint16_t word_at(Bytes bytes, size_t at) { return byte_at(bytes, at) << 8 | byte_at(bytes, at + 1); }

std::optional<TunnelPayload> as_frame(std::string_view encapsulation, bool is_from_mirror, Bytes frame) {
  if (frame.size() < kEthernetSize) return std::nullopt;
  return TunnelPayload{encapsulation, is_from_mirror, frame, ip_packet(frame)};
}

TunnelPayload as_packet(std::string_view encapsulation, Bytes packet) {
  return {encapsulation, false, {}, {byte_at(packet, 0) >> 4 == 4 ? Family::ipv4 : Family::ipv6, packet}};
}

bool is_tag(uint16_t ether_type) {
  return ether_type == kEtherTypeVlan || ether_type == 0x88a8 || ether_type == 0x9100;
}

std::optional<TunnelPayload> inside_gre(Bytes gre) {
  constexpr uint16_t kOptionalWords = 0xb000;  // checksum, key and sequence number
  constexpr uint16_t kHasSequence = 0x1000;
  const uint16_t flags = word_at(gre, 0);
  const Bytes rest = past(gre, size_t{4} * (1 + std::popcount<uint16_t>(flags & kOptionalWords)));
  switch (word_at(gre, 2)) {
    // Type I has no header of its own, and is told from type II by having no sequence number.
    case 0x88be: return as_frame("ERSPAN", true, past(rest, (flags & kHasSequence) != 0 ? 8 : 0));
    // The last bit of type III's header announces a platform-specific subheader of 8 bytes.
    case 0x22eb: return as_frame("ERSPAN", true, past(rest, (byte_at(rest, 11) & 1) != 0 ? 20 : 12));
    case 0x6558: return as_frame("GRE", false, rest);
    case kEtherTypeIpv4:
    case kEtherTypeIpv6: return as_packet("GRE", rest);
    default: return std::nullopt;
  }
}

std::optional<TunnelPayload> inside_tzsp(Bytes tzsp) {
  constexpr uint8_t kPadding = 0;
  constexpr uint8_t kEnd = 1;
  constexpr uint16_t kEthernet = 1;
  if (byte_at(tzsp, 0) != 1 || byte_at(tzsp, 1) > 1 || word_at(tzsp, 2) != kEthernet) return std::nullopt;
  size_t at = 4;
  while (at < tzsp.size() && tzsp[at] != kEnd) at += tzsp[at] == kPadding ? 1 : 2 + byte_at(tzsp, at + 1);
  return as_frame("TZSP", true, past(tzsp, at + 1));
}

std::optional<TunnelPayload> inside_udp(Bytes udp) {
  constexpr uint8_t kHasVni = 0x08;
  const Bytes payload = past(udp, 8);
  switch (word_at(udp, 2)) {
    case 4789:
    case 8472: return (byte_at(payload, 0) & kHasVni) != 0 ? as_frame("VXLAN", true, past(payload, 8)) : std::nullopt;
    case 37008: return inside_tzsp(payload);
    case 6081: return as_frame("Geneve", false, past(payload, 8 + size_t{4} * (byte_at(payload, 0) & 0x3f)));
    default: return std::nullopt;
  }
}

std::optional<TunnelPayload> inside_ip(const IpPacket& packet) {
  constexpr uint8_t kIpv4InIp = 4;
  constexpr uint8_t kIpv6InIp = 41;
  constexpr uint8_t kGre = 47;
  const auto layer = packet.has_addresses() ? find_upper_layer(packet) : std::nullopt;
  if (!layer || layer->message.empty()) return std::nullopt;
  if (layer->protocol == kIpv4InIp || layer->protocol == kIpv6InIp) return as_packet("IP in IP", layer->message);
  auto inner = layer->protocol == kGre   ? inside_gre(layer->message)
               : layer->protocol == kUdp ? inside_udp(layer->message)
                                         : std::nullopt;
  // A tunnel to a multicast group is a stream in its own right, and is not unwrapped as a mirror.
  if (inner && packet.destination().is_multicast()) inner->is_from_mirror = false;
  return inner;
}

}  // namespace

std::optional<TunnelPayload> decapsulate(Bytes frame) {
  constexpr uint16_t kPppoeSession = 0x8864;
  constexpr size_t kPppoeAndPppSize = 8;
  size_t at = kEtherTypeOffset;
  while (is_tag(word_at(frame, at))) at += kTagSize;
  const uint16_t ether_type = word_at(frame, at);
  const Bytes payload = past(frame, at + 2);
  if (ether_type == kPppoeSession) return as_packet("PPPoE", past(payload, kPppoeAndPppSize));
  if (ether_type == 0x8847 || ether_type == 0x8848) {
    size_t labels = 4;
    while (labels < payload.size() && (payload[labels - 2] & 1) == 0) labels += 4;
    return as_packet("MPLS", past(payload, labels));
  }
  const IpPacket packet = ip_packet(ether_type, payload);
  const bool is_plain = at == kEtherTypeOffset + (read_tag(frame) ? kTagSize : 0);
  if (auto inner = inside_ip(packet)) return inner;
  return is_plain ? std::nullopt : std::optional(TunnelPayload{"a second or an 802.1ad tag", false, {}, packet});
}

}  // namespace mldsnoop
