// Real devices send IGMP with any TTL, any options and no Router Alert, so less is asked of it than of MLD.
#include "common/wire/inspect.h"

namespace mldsnoop::wire {
namespace {

using Class = Inspection::Class;

constexpr Inspection kMalformed{.what = Class::malformed, .fault = PacketFault::malformed_ipv4};

bool has_router_alert(Bytes header) {
  constexpr uint8_t kEndOfOptions = 0;
  constexpr uint8_t kNoOperation = 1;
  for (size_t at = kIpv4Size; at + 4 <= header.size() && header[at] != kEndOfOptions;) {
    if (load<uint16_t>(&header[at]) == kIpv4RouterAlert) return true;
    at += header[at] == kNoOperation ? 1 : std::max<size_t>(header[at + 1], 2);
  }
  return false;
}

std::optional<EventKind> signal_kind(const IpPacket& packet, bool is_pim, Bytes message) {
  constexpr uint8_t kProbe = 1;
  if (!is_pim && message.size() >= 8 && message[0] == kDvmrp && message[1] == kProbe) return EventKind::dvmrp_probe;
  return router_signal_kind(packet, is_pim, message);
}

}  // namespace

Inspection inspect_ipv4(Bytes packet, bool require_router_alert) {
  if (packet.size() < kIpv4Size || packet[0] >> 4 != 4) return kMalformed;
  const uint8_t protocol = packet[kIpv4ProtocolOffset];
  const size_t header_size = size_t{4} * (packet[0] & 0xf);
  const size_t size = load_be16(&packet[kIpv4LengthOffset]);
  if (header_size < kIpv4Size || size < header_size || size > packet.size())
    return protocol == kIgmpProtocol ? Inspection::invalid(PacketFault::igmp_length) : kMalformed;
  if (protocol != kIgmpProtocol && protocol != kPim) return {};

  const IpPacket whole{Family::ipv4, packet};
  const Bytes header = packet.first(header_size);
  const Bytes message = packet.subspan(header_size, size - header_size);
  const uint16_t fragment = load_be16(&packet[kIpv4FragmentOffset]) & kIpv4FragmentMask;
  std::optional<PacketFault> fault;
  if (plain_checksum(header) != 0) {
    fault = PacketFault::igmp_header_checksum;
  } else if (fragment != 0) {
    fault = PacketFault::igmp_fragment;
  } else if (whole.source().is_multicast()) {
    fault = PacketFault::igmp_source;
  } else if (message.empty()) {
    fault = PacketFault::igmp_length;
  }
  if (fault) return protocol == kPim ? Inspection() : Inspection::invalid(*fault);

  const auto kind = protocol == kPim ? std::nullopt : membership_kind(kIgmp, message);
  if (!kind) {
    const auto signal = signal_kind(whole, protocol == kPim, message);
    if (signal && plain_checksum(message) == 0) return {.what = Class::signal, .kind = *signal, .message = message};
    return {.what = protocol == kPim ? Class::data : Class::other_igmp};
  }
  // IGMPv1 is older than the option.
  const bool is_igmp1 = kind == EventKind::igmp1_report ||
                        (kind == EventKind::query && message.size() == kIgmp.older_size() && message[1] == 0);
  if (require_router_alert && !is_igmp1 && !has_router_alert(header))
    return Inspection::invalid(PacketFault::igmp_router_alert);
  if (!lengths_add_up(*kind, message)) return Inspection::invalid(PacketFault::igmp_length);
  if (plain_checksum(message) != 0) return Inspection::invalid(PacketFault::igmp_checksum);
  return {.what = Class::membership, .kind = *kind, .message = message};
}

}  // namespace mldsnoop::wire
