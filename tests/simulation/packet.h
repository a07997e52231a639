// The few groups and sources of the simulation, and frames as its hosts and routers read them.
#pragma once

#include "tests/unit/frames.h"

namespace mldsnoop::simulation {

// Groups and sources go by number. The last group is ff02::16, which carries no data.
inline constexpr unsigned kDataGroups = 5;
inline constexpr unsigned kRoutersGroup = kDataGroups;
inline constexpr unsigned kGroups = kDataGroups + 1;
inline constexpr unsigned kAnySourceGroups = 3;
inline constexpr unsigned kSources = 3;

using Sources = unsigned;  // a bit for each
inline constexpr Sources kEverySource = (1U << kSources) - 1;

inline IpAddress group_address(unsigned group) {
  return group == kRoutersGroup ? kAllMldv2Routers : numbered(group < kAnySourceGroups ? kGroup : kSsmGroup, group);
}
inline IpAddress source_address(unsigned source) { return numbered(kSource, source); }

inline std::optional<unsigned> group_number(const IpAddress& address) {
  const unsigned number = address == kAllMldv2Routers ? kRoutersGroup : address.bytes[15] - 1U;
  return number < kGroups && group_address(number) == address ? std::optional(number) : std::nullopt;
}

inline Sources sources_in(Bytes packed) {
  Sources listed = 0;
  for (; !packed.empty(); packed = packed.subspan(wire::kAddressSize)) listed |= 1U << (packed[15] - 1);
  return listed;
}

inline SourceSet addresses_of(Sources listed) {
  SourceSet set;
  for (const unsigned source : PortSet(listed)) set.push_back(source_address(source));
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
  explicit Packet(Bytes frame) : tag(wire::read_tag(frame).value_or(kNoVlan)) {
    const Bytes packet = wire::ipv6_packet(frame);
    if (packet.empty()) return;
    const bool has_options = packet[wire::kNextHeaderOffset] == wire::kHopByHop;
    protocol = packet[has_options ? wire::kIpv6Size : wire::kNextHeaderOffset];
    source = load<IpAddress>(&packet[wire::kSourceOffset]);
    destination = load<IpAddress>(&packet[wire::kDestinationOffset]);
    message = packet.subspan(wire::kIpv6Size + (has_options ? wire::kRouterAlertHeaderSize : 0));
  }

  bool is_data() const { return protocol == wire::kUdp; }
  bool is(uint8_t type) const { return protocol == wire::kIcmpv6 && message[0] == type; }
  bool is_report() const { return is(wire::kV2Report) || is(wire::kV1Report) || is(wire::kDone); }
  bool is_membership() const { return is(wire::kQuery) || is_report(); }

  // MLDv1 messages are given as their equivalents. Groups that the simulation does not use are left out.
  template <class Visit>
  void for_each_record(Visit visit) const {
    const auto take = [&](const ReportRecord& record) {
      if (const auto group = group_number(record.group)) visit(record.type, *group, sources_in(record.sources));
    };
    if (is(wire::kV2Report)) return wire::for_each_record(message, take);
    take({is(wire::kDone) ? RecordType::to_in : RecordType::is_ex, wire::read_group(message), {}});
  }

  VlanId tag;
  uint8_t protocol = 0;
  IpAddress source;
  IpAddress destination;
  Bytes message;
};

}  // namespace mldsnoop::simulation
