// Reads messages that `inspect` has validated.
#pragma once

#include "common/address.h"
#include "common/time.h"
#include "common/wire/layout.h"

namespace mldsnoop {

// RFC 9777 section 5.2.13.
enum class RecordType : uint8_t { is_in = 1, is_ex, to_in, to_ex, allow, block };

constexpr bool is_known(RecordType type) { return type >= RecordType::is_in && type <= RecordType::block; }
constexpr bool is_exclude(RecordType type) { return type == RecordType::is_ex || type == RecordType::to_ex; }

struct Query {
  unsigned version = 2;
  IpAddress group{};
  Duration response_delay{};
  bool suppress = false;    // the S flag
  unsigned robustness = 0;  // 0 where the Query does not say
  Duration interval{};      // likewise
  Bytes sources{};          // 16 bytes each

  bool is_general() const { return group.is_unspecified(); }
};

struct ReportRecord {
  RecordType type;
  IpAddress group;
  Bytes sources;  // 16 bytes each
};

namespace wire {

// The exponential codes of RFC 9777 sections 5.1.3 and 5.1.9. A response delay is rounded down, so that hosts answer
// in time; an interval is rounded up, so that other routers wait long enough.
Duration decode_response_code(uint16_t code);
uint16_t encode_response_code(Duration delay);
Duration decode_interval_code(uint8_t code);
uint8_t encode_interval_code(Duration interval);

Query read_query(Bytes message);

inline IpAddress read_group(Bytes message) { return load<IpAddress>(&message[kGroupOffset]); }

inline size_t record_size(const uint8_t* record) {
  return kRecordHeaderSize + kAddressSize * load_be16(record + 2) + size_t{4} * record[1];
}

// Auxiliary data and whatever follows the last record, such as RFC 9279 extensions, are passed over.
template <class Visit>
void for_each_record(Bytes report, Visit visit) {
  const uint8_t* at = report.data() + kReportHeaderSize;
  for (unsigned left = load_be16(&report[6]); left > 0; --left, at += record_size(at)) {
    visit(ReportRecord{static_cast<RecordType>(at[0]), load<IpAddress>(at + 4),
                       Bytes(at + kRecordHeaderSize, kAddressSize * load_be16(at + 2))});
  }
}

// How long the sender of a PIM Hello stays a neighbour: zero when it says goodbye, nothing for "for ever".
std::optional<Duration> read_pim_holdtime(Bytes hello);

// NeighborDeadInterval of RFC 4286 section 3.1.5.
Duration read_mrd_dead_interval(Bytes advertisement);

}  // namespace wire
}  // namespace mldsnoop
