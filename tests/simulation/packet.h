// The few groups and sources of the simulation, and frames as its hosts and routers read them.
#pragma once

#include "common/segment_id.h"
#include "tests/unit/frames.h"

namespace mldsnoop::simulation {

// Groups and sources go by number, in each family. The last group is the routers', which carries no data.
inline constexpr unsigned kDataGroups = 5;
inline constexpr unsigned kRoutersGroup = kDataGroups;
inline constexpr unsigned kGroups = kDataGroups + 1;
inline constexpr unsigned kAnySourceGroups = 3;
inline constexpr unsigned kSources = 3;

using Sources = unsigned;  // a bit for each
inline constexpr Sources kEverySource = (1U << kSources) - 1;

inline IpAddress group_address(Family family, unsigned group) {
  if (group == kRoutersGroup) return protocol_of(family).report_routers;
  if (family == Family::ipv4) return numbered(group < kAnySourceGroups ? kGroup4 : kSsmGroup4, group);
  return numbered(group < kAnySourceGroups ? kGroup : kSsmGroup, group);
}
inline IpAddress source_address(Family family, unsigned source) {
  return numbered(family == Family::ipv4 ? kSource4 : kSource, source);
}
// On the link. A lower number wins an election, in either family.
inline IpAddress node_address(Family family, unsigned number) {
  return numbered(family == Family::ipv4 ? IpAddress::ipv4(10, 0, 0, 0) : IpAddress{{0xfe, 0x80}}, number);
}

inline std::optional<unsigned> group_number(const IpAddress& address) {
  const unsigned number = address == protocol_of(address).report_routers ? kRoutersGroup : address.bytes[15] - 1U;
  return number < kGroups && group_address(address.family(), number) == address ? std::optional(number) : std::nullopt;
}

inline Sources sources_in(AddressList addresses) {
  Sources listed = 0;
  for (size_t i = 0; i < addresses.size(); ++i) listed |= 1U << (addresses[i].bytes[15] - 1);
  return listed;
}

inline SourceSet addresses_of(Family family, Sources listed) {
  SourceSet set;
  for (const unsigned source : PortSet(listed)) set.push_back(source_address(family, source));
  return set;
}

struct Filter {
  bool exclude = false;
  Sources listed = 0;

  Sources admitted() const { return exclude ? kEverySource & ~listed : listed; }
  bool listens() const { return exclude || listed != 0; }
};

// Every frame of the simulation is well formed, so nothing is validated.
struct Packet {
  explicit Packet(Bytes frame) : tag(wire::read_tag(frame).value_or(kNoVlan) % kVlanIdCount) {
    const wire::IpPacket packet = wire::ip_packet(frame);
    const Bytes bytes = packet.bytes;
    if (bytes.empty()) return;
    family = packet.family;
    source = packet.source();
    destination = packet.destination();
    if (family == Family::ipv4) {
      protocol = bytes[wire::kIpv4ProtocolOffset];
      message = bytes.subspan(size_t{4} * (bytes[0] & 0xf));
      return;
    }
    const bool has_options = bytes[wire::kNextHeaderOffset] == wire::kHopByHop;
    protocol = bytes[has_options ? wire::kIpv6Size : wire::kNextHeaderOffset];
    message = bytes.subspan(wire::kIpv6Size + (has_options ? wire::kRouterAlertHeaderSize : 0));
  }

  const ProtocolTraits& traits() const { return protocol_of(family); }
  bool is_data() const { return protocol == wire::kUdp; }
  bool is(uint8_t type) const {
    return (protocol == wire::kIcmpv6 || protocol == wire::kIgmpProtocol) && message[0] == type;
  }
  bool is_query() const { return is(traits().type.query); }
  bool is_older_report() const { return is(traits().type.older_report); }
  bool is_leave() const { return is(traits().type.leave); }
  bool is_report() const { return is(traits().type.report) || is_older_report() || is_leave(); }
  bool is_membership() const { return is_query() || is_report(); }

  // Older messages are given as their equivalents. Groups that the simulation does not use are left out.
  template <class Visit>
  void for_each_record(Visit visit) const {
    const auto take = [&](const ReportRecord& record) {
      if (const auto group = group_number(record.group)) visit(record.type, *group, sources_in(record.sources));
    };
    if (is(traits().type.report)) return wire::for_each_record(message, take);
    take({is_leave() ? RecordType::to_in : RecordType::is_ex, wire::read_group(message), {}});
  }

  VlanId tag;
  Family family = Family::ipv6;
  uint8_t protocol = 0;
  IpAddress source;
  IpAddress destination;
  Bytes message;
};

}  // namespace mldsnoop::simulation
