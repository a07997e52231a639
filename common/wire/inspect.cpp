#include "common/wire/inspect.h"

#include <algorithm>

namespace mldsnoop::wire {
namespace {

using Class = Inspection::Class;

// SNAP, with Cisco's number for PVST+.
constexpr std::array<uint8_t, 8> kPerVlanHeader{0xaa, 0xaa, 3, 0, 0, 0x0c, 1, 0x0b};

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

bool lengths_add_up(EventKind kind, Bytes message) {
  if (kind == EventKind::report) return report_fits(message);
  if (kind != EventKind::query) return message.size() >= kV1Size;
  // RFC 9777 section 8.1.
  return message.size() == kV1Size ||
         (message.size() >= kV2QuerySize && kV2QuerySize + kAddressSize * load_be16(&message[26]) <= message.size());
}

bool checksum_holds(Bytes packet, const UpperLayer& layer) {
  return ipv6_checksum(&packet[kSourceOffset], layer.protocol, layer.message) == 0;
}

std::optional<EventKind> mld_kind(const UpperLayer& layer) {
  if (layer.protocol != kIcmpv6) return std::nullopt;
  switch (layer.message[0]) {
    case kV2Report: return EventKind::report;
    case kV1Report: return EventKind::older_report;
    case kDone: return EventKind::leave;
    case kQuery: return EventKind::query;
    default: return std::nullopt;
  }
}

Inspection validate_mld(EventKind kind, Bytes packet, const UpperLayer& layer, bool require_router_alert) {
  if (layer.fragmented) return invalid(Counter::invalid_fragment);
  if (packet[kHopLimitOffset] != 1) return invalid(Counter::invalid_hop_limit);
  if (require_router_alert && !layer.router_alert) return invalid(Counter::invalid_router_alert);
  // RFC 3590 section 4: a host that has no address yet reports from ::.
  const auto source = load<IpAddress>(&packet[kSourceOffset]);
  if (!source.is_link_local() && (kind == EventKind::query || !source.is_unspecified())) {
    return invalid(Counter::invalid_source);
  }
  if (!lengths_add_up(kind, layer.message)) return invalid(Counter::invalid_length);
  if (!checksum_holds(packet, layer)) return invalid(Counter::invalid_checksum);
  return {.what = Class::membership, .kind = kind, .message = layer.message};
}

std::optional<EventKind> signal_kind(Bytes packet, const UpperLayer& layer) {
  constexpr uint8_t kPimVersion2Hello = 0x20;
  const auto destination = load<IpAddress>(&packet[kDestinationOffset]);
  const uint8_t type = layer.message[0];
  if (layer.fragmented || layer.message.size() < 4) return std::nullopt;
  if (layer.protocol == kPim && type == kPimVersion2Hello && destination == kAllPimRouters) return EventKind::pim_hello;
  if (layer.protocol != kIcmpv6) return std::nullopt;
  // RFC 4861 section 7.1.1.
  if (type == kNeighborSolicitation && layer.message[1] == 0 && layer.message.size() >= kV1Size &&
      packet[kHopLimitOffset] == 255) {
    return EventKind::neighbor_solicitation;
  }
  // RFC 4286 sections 3.5, 4.4 and 5.4.
  if (!load<IpAddress>(&packet[kSourceOffset]).is_link_local()) return std::nullopt;
  if (type == kMrdAdvertisement && destination == kAllSnoopers) return EventKind::mrd_advertisement;
  if (type == kMrdTermination && destination == kAllSnoopers) return EventKind::mrd_termination;
  if (type == kMrdSolicitation && destination == kAllRouters) return EventKind::mrd_solicitation;
  return std::nullopt;
}

}  // namespace

Inspection inspect(Bytes packet, bool require_router_alert) {
  if (packet.size() < kIpv6Size || packet[0] >> 4 != 6) return malformed(Counter::drop_malformed_ipv6);
  const size_t claimed = load_be16(&packet[kPayloadLengthOffset]);
  const size_t present = packet.size() - kIpv6Size;
  UpperLayer layer{packet[kNextHeaderOffset], packet.subspan(kIpv6Size, std::min(claimed, present))};
  if (const auto fault = find_upper_layer(layer)) return malformed(*fault);

  const auto mld = layer.message.empty() ? std::nullopt : mld_kind(layer);
  if (claimed > present) return mld ? invalid(Counter::invalid_length) : malformed(Counter::drop_malformed_ipv6);
  if (mld) return validate_mld(*mld, packet, layer, require_router_alert);
  if (layer.message.empty()) return {};
  const auto signal = signal_kind(packet, layer);
  if (signal && checksum_holds(packet, layer))
    return {.what = Class::signal, .kind = *signal, .message = layer.message};
  return {};
}

bool is_per_vlan_bpdu(Bytes llc) {
  return llc.size() >= kPerVlanHeader.size() && std::equal(kPerVlanHeader.begin(), kPerVlanHeader.end(), llc.begin());
}

bool announces_topology_change(Bytes llc) {
  constexpr uint8_t kSpanningTreeSap = 0x42;
  constexpr uint8_t kNotification = 0x80;
  constexpr uint8_t kMultipleTrees = 3;
  constexpr size_t kFlagsOffset = 4;
  constexpr size_t kVersion3LengthOffset = 36;
  constexpr size_t kFirstInstance = 102;
  constexpr size_t kInstanceSize = 16;
  const bool is_plain = llc.size() >= 3 && llc[0] == kSpanningTreeSap && llc[1] == kSpanningTreeSap;
  if (!is_plain && !is_per_vlan_bpdu(llc)) return false;
  const Bytes bpdu = llc.subspan(is_plain ? 3 : kPerVlanHeader.size());
  if (bpdu.size() < kFlagsOffset || load_be16(bpdu.data()) != 0) return false;
  if (bpdu[3] == kNotification || (bpdu.size() > kFlagsOffset && (bpdu[kFlagsOffset] & 1) != 0)) return true;
  // Each MSTP instance has flags of its own.
  if (bpdu[2] != kMultipleTrees || bpdu.size() <= kFirstInstance) return false;
  const size_t end = std::min<size_t>(bpdu.size(), kVersion3LengthOffset + 2 + load_be16(&bpdu[kVersion3LengthOffset]));
  for (size_t at = kFirstInstance; at + kInstanceSize <= end; at += kInstanceSize) {
    if ((bpdu[at] & 1) != 0) return true;
  }
  return false;
}

}  // namespace mldsnoop::wire
