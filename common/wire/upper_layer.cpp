#include "common/wire/upper_layer.h"

namespace mldsnoop::wire {
namespace {

bool has_router_alert(Bytes header) {
  for (size_t at = 2; at + 4 <= header.size(); at += header[at] == kPad1Option ? 1 : 2 + header[at + 1]) {
    if (header[at] == kRouterAlertOption && header[at + 1] == 2) return true;
  }
  return false;
}

bool is_extension(uint8_t protocol) {
  return protocol == kHopByHop || protocol == kRouting || protocol == kFragment || protocol == kAuthentication ||
         protocol == kDestinationOptions;
}

size_t extension_size(uint8_t protocol, uint8_t length_field) {
  if (protocol == kFragment) return 8;
  return protocol == kAuthentication ? (length_field + size_t{2}) * 4 : (length_field + size_t{1}) * 8;
}

}  // namespace

std::optional<PacketFault> skip_extension_headers(UpperLayer& layer) {
  for (unsigned seen = 0; layer.protocol != kIcmpv6 && is_extension(layer.protocol); ++seen) {
    if (seen == kMaxExtensionHeaders) return PacketFault::header_chain;
    const Bytes rest = layer.message;
    if (rest.size() < 8) return PacketFault::malformed_ipv6;
    const size_t size = extension_size(layer.protocol, rest[1]);
    if (size > rest.size()) return PacketFault::malformed_ipv6;
    // RFC 8200 section 4.1: Hop-by-Hop options count only straight after the IPv6 header.
    if (layer.protocol == kHopByHop && seen == 0) layer.router_alert = has_router_alert(rest.first(size));
    if (layer.protocol == kFragment) {
      layer.fragmented = true;
      const bool is_continuation = load_be16(&rest[2]) >> 3 != 0;
      if (is_continuation) {
        layer.protocol = rest[0];
        layer.message = {};
        break;
      }
    }
    layer.protocol = rest[0];
    layer.message = rest.subspan(size);
  }
  return std::nullopt;
}

}  // namespace mldsnoop::wire
