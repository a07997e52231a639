// All that differs between MLD and IGMP: message types, sizes, well-known addresses, names and counters. With these
// constants one body of code serves both protocols, on workers and on the control thread.
#pragma once

#include "common/address.h"
#include "common/counters.h"
#include "common/time.h"
#include "common/wire/layout.h"

namespace mldsnoop {

struct ProtocolTraits {
  Family family;
  std::string_view name;
  std::string_view key_prefix;  // of the names of this protocol's settings
  unsigned newest_version;

  size_t address_size;
  size_t source_offset;  // in the IP header; the destination follows
  size_t header_size;    // of the IP header and a Router Alert
  size_t group_offset;   // in a Query or an older message

  struct Types {
    uint8_t query, older_report, leave, report, mrd_advertisement, mrd_solicitation, mrd_termination;
  } type;

  IpAddress unspecified;
  IpAddress all_nodes;
  IpAddress all_routers;
  IpAddress report_routers;
  IpAddress pim_routers;
  IpAddress all_snoopers;
  IpAddress weakest_querier_address;  // a querier with this address loses every election

  struct Counters {
    Counter queries, older_reports, leaves, reports, lost, applied;
  } counter;

  constexpr size_t older_size() const { return group_offset + address_size; }
  constexpr size_t query_size() const { return older_size() + 4; }
  constexpr size_t record_size(size_t sources) const { return 4 + address_size * (1 + sources); }
  // The longest message that a link of this MTU carries.
  constexpr size_t max_message_size(size_t mtu) const { return mtu - header_size; }
  std::string version_name(unsigned version) const { return std::string(name) + "v" + std::to_string(version); }
};

inline constexpr ProtocolTraits kMld{
    .family = Family::ipv6,
    .name = "MLD",
    .key_prefix = "",
    .newest_version = 2,
    .address_size = wire::kAddressSize,
    .source_offset = wire::kSourceOffset,
    .header_size = wire::kIpv6Size + wire::kRouterAlertHeaderSize,
    .group_offset = 8,
    .type = {wire::kQuery, wire::kV1Report, wire::kDone, wire::kV2Report, wire::kMrdAdvertisement,
             wire::kMrdSolicitation, wire::kMrdTermination},
    .unspecified = {},
    .all_nodes = kAllNodes,
    .all_routers = kAllRouters,
    .report_routers = kAllMldv2Routers,
    .pim_routers = kAllPimRouters,
    .all_snoopers = kAllSnoopers,
    .weakest_querier_address = {{0xfe, 0x80, 0, 0, 0, 0, 0, 0, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff}},
    .counter = {Counter::mld_queries, Counter::mld_v1_reports, Counter::mld_dones, Counter::mld_v2_reports,
                Counter::mld_lost, Counter::mld_applied}};

inline constexpr ProtocolTraits kIgmp{
    .family = Family::ipv4,
    .name = "IGMP",
    .key_prefix = "igmp-",
    .newest_version = 3,
    .address_size = 4,
    .source_offset = wire::kIpv4SourceOffset,
    .header_size = wire::kIpv4Size + sizeof wire::kIpv4RouterAlert,
    .group_offset = 4,
    .type = {wire::kIgmpQuery, wire::kIgmp2Report, wire::kIgmpLeave, wire::kIgmp3Report, 0x30, 0x31, 0x32},
    .unspecified = IpAddress::ipv4(0, 0, 0, 0),
    .all_nodes = IpAddress::ipv4(224, 0, 0, 1),
    .all_routers = IpAddress::ipv4(224, 0, 0, 2),
    .report_routers = IpAddress::ipv4(224, 0, 0, 22),
    .pim_routers = IpAddress::ipv4(224, 0, 0, 13),
    .all_snoopers = IpAddress::ipv4(224, 0, 0, 106),
    .weakest_querier_address = IpAddress::ipv4(0, 0, 0, 0),
    .counter = {Counter::igmp_queries, Counter::igmp_v2_reports, Counter::igmp_leaves, Counter::igmp_v3_reports,
                Counter::igmp_lost, Counter::igmp_applied}};

// The unit of IGMP's response times.
inline constexpr Duration kIgmpTick = 100ms;
// An IGMPv1 host takes this long to answer, whatever the Query says (RFC 1112 appendix I).
inline constexpr Duration kIgmp1ResponseTime = 10s;

constexpr const ProtocolTraits& protocol_of(Family family) { return family == Family::ipv4 ? kIgmp : kMld; }
inline const ProtocolTraits& protocol_of(const IpAddress& address) { return protocol_of(address.family()); }
// The protocol of a valid message: ICMPv6 numbers its informational messages from 128, and IGMP stays below.
inline const ProtocolTraits& protocol_of(Bytes message) { return message[0] < 128 ? kIgmp : kMld; }

}  // namespace mldsnoop
