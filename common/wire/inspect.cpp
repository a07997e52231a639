#include "common/wire/inspect.h"

namespace mldsnoop::wire {

std::optional<EventKind> membership_kind(const ProtocolTraits& protocol, Bytes message) {
  const uint8_t type = message[0];
  if (type == protocol.type.report) return EventKind::report;
  if (type == protocol.type.older_report) return EventKind::older_report;
  if (type == protocol.type.leave) return EventKind::leave;
  if (type == protocol.type.query) return EventKind::query;
  if (type == kIgmp1Report && protocol.family == Family::ipv4) return EventKind::igmp1_report;
  return std::nullopt;
}

std::optional<EventKind> router_signal_kind(const IpPacket& packet, bool is_pim, Bytes message) {
  constexpr uint8_t kPimVersion2Hello = 0x20;
  const ProtocolTraits& protocol = protocol_of(packet.family);
  const auto is = [&](uint8_t type, const IpAddress& destination) {
    return message.size() >= 4 && message[0] == type && packet.destination() == destination;
  };
  if (is_pim) return is(kPimVersion2Hello, protocol.pim_routers) ? std::optional(EventKind::pim_hello) : std::nullopt;
  // RFC 4286 sections 3.5, 4.4 and 5.4.
  if (is(protocol.type.mrd_advertisement, protocol.all_snoopers)) return EventKind::mrd_advertisement;
  if (is(protocol.type.mrd_termination, protocol.all_snoopers)) return EventKind::mrd_termination;
  if (is(protocol.type.mrd_solicitation, protocol.all_routers)) return EventKind::mrd_solicitation;
  return std::nullopt;
}

bool lengths_add_up(EventKind kind, Bytes message) {
  const ProtocolTraits& protocol = protocol_of(message);
  if (kind == EventKind::report) return report_fits(protocol, message);
  if (kind != EventKind::query) return message.size() >= protocol.older_size();
  // RFC 9777 section 8.1, RFC 9776 section 7.1.
  const size_t fixed = protocol.query_size();
  return message.size() == protocol.older_size() ||
         (message.size() >= fixed && fixed + protocol.address_size * load_be16(&message[fixed - 2]) <= message.size());
}

}  // namespace mldsnoop::wire
