#include <algorithm>

#include "common/wire/inspect.h"

namespace mldsnoop::wire {
namespace {

using Class = Inspection::Class;

struct UpperLayer {
  uint8_t protocol;
  Bytes message;
  bool router_alert = false;
  bool fragmented = false;
};

Inspection malformed(Counter fault) { return {.what = Class::malformed, .fault = fault}; }
Inspection invalid(Counter fault) { return {.what = Class::invalid, .fault = fault}; }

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

// Steps over the extension headers. Returns the fault if they cannot be followed.
std::optional<Counter> find_upper_layer(UpperLayer& layer) {
  for (unsigned seen = 0; layer.protocol != kIcmpv6 && is_extension(layer.protocol); ++seen) {
    if (seen == kMaxExtensionHeaders) return Counter::drop_header_chain;
    const Bytes rest = layer.message;
    if (rest.size() < 8) return Counter::drop_malformed_ipv6;
    const size_t size = extension_size(layer.protocol, rest[1]);
    if (size > rest.size()) return Counter::drop_malformed_ipv6;
    // RFC 8200 section 4.1: Hop-by-Hop options count only straight after the IPv6 header.
    if (layer.protocol == kHopByHop && seen == 0) layer.router_alert = has_router_alert(rest.first(size));
    if (layer.protocol == kFragment) {
      layer.fragmented = true;
      const bool is_continuation = load_be16(&rest[2]) >> 3 != 0;
      if (is_continuation) {
        layer.message = {};
        break;
      }
    }
    layer.protocol = rest[0];
    layer.message = rest.subspan(size);
  }
  return std::nullopt;
}

bool checksum_holds(Bytes packet, const UpperLayer& layer) {
  return ipv6_checksum(&packet[kSourceOffset], layer.protocol, layer.message) == 0;
}

Inspection validate_mld(EventKind kind, Bytes packet, const UpperLayer& layer, bool require_router_alert) {
  if (layer.fragmented) return invalid(Counter::invalid_fragment);
  if (packet[kHopLimitOffset] != 1) return invalid(Counter::invalid_hop_limit);
  if (require_router_alert && !layer.router_alert) return invalid(Counter::invalid_router_alert);
  // RFC 3590 section 4: a host that has no address yet reports from ::.
  const IpAddress source = IpPacket{Family::ipv6, packet}.source();
  if (!source.is_link_local() && (kind == EventKind::query || !source.is_unspecified())) {
    return invalid(Counter::invalid_source);
  }
  if (!lengths_add_up(kind, layer.message)) return invalid(Counter::invalid_length);
  if (!checksum_holds(packet, layer)) return invalid(Counter::invalid_checksum);
  return {.what = Class::membership, .kind = kind, .message = layer.message};
}

std::optional<EventKind> signal_kind(Bytes packet, const UpperLayer& layer) {
  if (layer.fragmented || (layer.protocol != kPim && layer.protocol != kIcmpv6)) return std::nullopt;
  if (layer.protocol == kIcmpv6) {
    // RFC 4861 section 7.1.1.
    if (layer.message[0] == kNeighborSolicitation && layer.message.size() >= kMld.older_size() &&
        layer.message[1] == 0 && packet[kHopLimitOffset] == 255) {
      return EventKind::neighbor_solicitation;
    }
    // RFC 4286 section 3.5.
    if (!load<IpAddress>(&packet[kSourceOffset]).is_link_local()) return std::nullopt;
  }
  return router_signal_kind({Family::ipv6, packet}, layer.protocol == kPim, layer.message);
}

}  // namespace

Inspection inspect_ipv6(Bytes packet, bool require_router_alert) {
  if (packet.size() < kIpv6Size || packet[0] >> 4 != 6) return malformed(Counter::drop_malformed_ipv6);
  const size_t claimed = load_be16(&packet[kPayloadLengthOffset]);
  const size_t present = packet.size() - kIpv6Size;
  UpperLayer layer{packet[kNextHeaderOffset], packet.subspan(kIpv6Size, std::min(claimed, present))};
  if (const auto fault = find_upper_layer(layer)) return malformed(*fault);

  const auto mld =
      layer.message.empty() || layer.protocol != kIcmpv6 ? std::nullopt : membership_kind(kMld, layer.message);
  if (claimed > present) return mld ? invalid(Counter::invalid_length) : malformed(Counter::drop_malformed_ipv6);
  if (mld) return validate_mld(*mld, packet, layer, require_router_alert);
  if (layer.message.empty()) return {};
  const auto signal = signal_kind(packet, layer);
  if (signal && checksum_holds(packet, layer))
    return {.what = Class::signal, .kind = *signal, .message = layer.message};
  return {};
}

}  // namespace mldsnoop::wire
