// Schedules the checking of a port's records after a join there found no room: their listener may have gone without a
// leave, as when a set-top box loses power. Records calls it, on the control thread.
//
// Records are not indexed by port, so one pass over all of them serves every port that is due. Under a VLAN's limit,
// Admission knows the port's records in that VLAN.
#pragma once

#include <algorithm>
#include <array>
#include <map>
#include <optional>
#include <set>

#include "controlplane/snooping/admission.h"

namespace mldsnoop {

class RecordChecks {
 public:
  // A port is checked this often at most, and for so many of its records at a time.
  static constexpr Duration kInterval = 3s;
  static constexpr unsigned kRecordsPerCheck = 64;

  // A request that comes too soon is put off, not dropped.
  void request(LimitScope scope, Time now) {
    if (scope.vlan == kNoVlan) {
      requested_.set(scope.port);
      return;
    }
    VlanCheck& check = vlan_checks_[scope];
    if (!std::exchange(check.is_requested, true)) vlans_due_.emplace(std::max(now, check.allowed_from), scope);
  }

  // The next port and VLAN whose records are to be checked.
  std::optional<LimitScope> take_due_vlan(Time now) {
    if (vlans_due_.empty() || vlans_due_.begin()->first > now) return std::nullopt;
    const LimitScope scope = vlans_due_.extract(vlans_due_.begin()).value().second;
    vlan_checks_[scope] = {now + kInterval, false};
    return scope;
  }

  Time next_deadline() const {
    if (left_in_pass_ > 0) return kStopped;
    Time next = vlans_due_.empty() ? kNever : vlans_due_.begin()->first;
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
  struct VlanCheck {
    Time allowed_from{};
    bool is_requested = false;
  };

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

  std::map<LimitScope, VlanCheck> vlan_checks_;
  std::set<std::pair<Time, LimitScope>> vlans_due_;
  PortSet requested_;
  PortSet in_pass_;
  std::array<Time, kMaxPorts> allowed_from_{};
  std::array<unsigned, kMaxPorts> allowance_{};
  uint32_t position_ = 0;
  uint32_t left_in_pass_ = 0;
};

}  // namespace mldsnoop
