#include <algorithm>

#include "common/wire/inspect.h"

namespace mldsnoop::wire {
namespace {

using Class = Inspection::Class;

Inspection malformed(PacketFault fault) { return {.what = Class::malformed, .fault = fault}; }
bool checksum_holds(Bytes packet, const UpperLayer& layer) {
  return ipv6_checksum(&packet[kSourceOffset], layer.protocol, layer.message) == 0;
}

Inspection validate_mld(EventKind kind, Bytes packet, const UpperLayer& layer, bool require_router_alert) {
  if (layer.fragmented) return Inspection::invalid(PacketFault::mld_fragment);
  if (packet[kHopLimitOffset] != 1) return Inspection::invalid(PacketFault::mld_hop_limit);
  if (require_router_alert && !layer.router_alert) return Inspection::invalid(PacketFault::mld_router_alert);
  // RFC 3590 section 4: a host that has no address yet reports from ::.
  const IpAddress source = IpPacket{Family::ipv6, packet}.source();
  if (!source.is_link_local() && (kind == EventKind::query || !source.is_unspecified())) {
    return Inspection::invalid(PacketFault::mld_source);
  }
  if (!lengths_add_up(kind, layer.message)) return Inspection::invalid(PacketFault::mld_length);
  if (!checksum_holds(packet, layer)) return Inspection::invalid(PacketFault::mld_checksum);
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
  if (packet.size() < kIpv6Size || packet[0] >> 4 != 6) return malformed(PacketFault::malformed_ipv6);
  const size_t claimed = load_be16(&packet[kPayloadLengthOffset]);
  const size_t present = packet.size() - kIpv6Size;
  UpperLayer layer{packet[kNextHeaderOffset], packet.subspan(kIpv6Size, std::min(claimed, present))};
  if (const auto fault = skip_extension_headers(layer)) return malformed(*fault);

  const auto mld =
      layer.message.empty() || layer.protocol != kIcmpv6 ? std::nullopt : membership_kind(kMld, layer.message);
  if (claimed > present)
    return mld ? Inspection::invalid(PacketFault::mld_length) : malformed(PacketFault::malformed_ipv6);
  if (mld) return validate_mld(*mld, packet, layer, require_router_alert);
  if (layer.message.empty()) return {};
  const auto signal = signal_kind(packet, layer);
  if (signal && checksum_holds(packet, layer))
    return {.what = Class::signal, .kind = *signal, .message = layer.message};
  return {};
}

}  // namespace mldsnoop::wire
