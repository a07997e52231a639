// Reads the fields of Queries, Reports, PIM Hellos and MRD Advertisements. Workers and the control thread call it, only
// for messages that `inspect` has validated: it checks no lengths.
#pragma once

#include "common/wire/protocol_traits.h"

namespace mldsnoop {

// The type of a Report's record (RFC 9777 section 5.2.13).
enum class RecordType : uint8_t { is_in = 1, is_ex, to_in, to_ex, allow, block };

constexpr bool is_known(RecordType type) { return type >= RecordType::is_in && type <= RecordType::block; }
constexpr bool is_exclude(RecordType type) { return type == RecordType::is_ex || type == RecordType::to_ex; }

struct Query {
  unsigned version = 2;  // as the group's family numbers them
  IpAddress group{};
  Duration response_delay{};
  bool suppress = false;    // the S flag
  unsigned robustness = 0;  // 0 where the Query does not say
  Duration interval{};      // 0 where the Query does not say
  AddressList sources{};

  bool is_general() const { return group.is_unspecified(); }
  // Whether the Query is MLDv1, IGMPv1 or IGMPv2, which have no sources.
  bool is_older() const { return version < protocol_of(group).newest_version; }
  bool is_igmp1() const { return version == 1 && group.is_ipv4(); }
};

struct ReportRecord {
  RecordType type;
  IpAddress group;
  AddressList sources;
};

namespace wire {

// The exponential codes of RFC 9777 sections 5.1.3 and 5.1.9. A response delay is rounded down, so that hosts answer
// in time; an interval is rounded up, so that other routers wait long enough.
Duration decode_response_code(uint16_t code);
uint16_t encode_response_code(Duration delay);
Duration decode_interval_code(uint8_t code);
uint8_t encode_interval_code(Duration interval);

// IGMP counts tenths of a second, and its zero means IGMPv1 (RFC 9776 sections 4.1.1 and 7.1).
uint8_t encode_igmp_code(Duration delay, unsigned version);

Query read_query(Bytes message);

// The group of a Query or of an older Report or Leave, or the target of a Neighbor Solicitation.
inline IpAddress read_group(Bytes message) {
  const ProtocolTraits& protocol = protocol_of(message);
  return IpAddress::read(protocol.family, &message[protocol.group_offset]);
}

// A Leave for 0.0.0.0 is a switch's way to ask for a General Query (RFC 4541 section 2.1.1, item 4).
inline bool solicits_query(Bytes leave) { return leave[0] == kIgmpLeave && read_group(leave).is_unspecified(); }

inline size_t record_size(const ProtocolTraits& protocol, const uint8_t* record) {
  return protocol.record_size(load_be16(record + 2)) + size_t{4} * record[1];
}

// Visits each record of an MLDv2 or IGMPv3 Report. Auxiliary data and whatever follows the last record, such as RFC
// 9279 extensions, are skipped.
template <class Visit>
void for_each_record(Bytes report, Visit visit) {
  const ProtocolTraits& protocol = protocol_of(report);
  const uint8_t* at = report.data() + kReportHeaderSize;
  for (unsigned left = load_be16(&report[6]); left > 0; --left, at += record_size(protocol, at)) {
    visit(ReportRecord{static_cast<RecordType>(at[0]),
                       IpAddress::read(protocol.family, at + 4),
                       {at + protocol.record_size(0), load_be16(at + 2), protocol.address_size}});
  }
}

// How long the sender of a PIM Hello stays a neighbour: zero when it says goodbye, nothing for "for ever".
std::optional<Duration> read_pim_holdtime(Bytes hello);

// NeighborDeadInterval of RFC 4286 section 3.1.5.
Duration read_mrd_dead_interval(Bytes advertisement);

}  // namespace wire
}  // namespace mldsnoop
