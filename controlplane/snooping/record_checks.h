// Schedules the checking of a port's records after a join there found no room: their listener may have gone without a
// leave, as when a set-top box loses power. Records calls it, on the control thread.
//
// Records are not indexed by port, so one pass over all of them serves every port that is due.
#pragma once

#include <algorithm>
#include <array>
#include <optional>

#include "common/ports.h"
#include "common/time.h"

namespace mldsnoop {

class RecordChecks {
 public:
  // A port is checked this often at most, and for so many of its records at a time.
  static constexpr Duration kInterval = 3s;
  static constexpr unsigned kRecordsPerCheck = 64;

  // A request that comes too soon is put off, not dropped.
  void request(PortId port) { requested_.set(port); }

  Time next_deadline() const {
    if (left_in_pass_ > 0) return kStopped;
    Time next = kNever;
    for (const PortId port : requested_) next = std::min(next, allowed_from_[port]);
    return next;
  }

  // The number of the next record to look at, out of `records`. It begins a pass if a port is due.
  std::optional<uint32_t> next_record(uint32_t records, Time now) {
    if (left_in_pass_ == 0) begin_pass(records, now);
    if (left_in_pass_ == 0) return std::nullopt;
    --left_in_pass_;
    return position_ = (position_ + 1) % records;
  }

  // Whether a record of this port is to be checked in the present pass.
  bool take(PortId port) {
    if (!in_pass_.contains(port)) return false;
    in_pass_.set(port, --allowance_[port] > 0);
    // Ending here lets the next pass go on with the records that were not reached.
    if (in_pass_.empty()) left_in_pass_ = 0;
    return true;
  }

 private:
  void begin_pass(uint32_t records, Time now) {
    in_pass_ = {};
    for (const PortId port : requested_) in_pass_.set(port, allowed_from_[port] <= now);
    requested_ -= in_pass_;
    for (const PortId port : in_pass_) {
      allowed_from_[port] = now + kInterval;
      allowance_[port] = kRecordsPerCheck;
    }
    if (!in_pass_.empty()) left_in_pass_ = records;
  }

  PortSet requested_;
  PortSet in_pass_;
  std::array<Time, kMaxPorts> allowed_from_{};
  std::array<unsigned, kMaxPorts> allowance_{};
  uint32_t position_ = 0;
  uint32_t left_in_pass_ = 0;
};

}  // namespace mldsnoop
