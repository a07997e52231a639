// Querier election and the schedule of General Queries on one link (RFC 9777 sections 7.1 and 7.6.2). It is a pure
// state machine, which each Segment drives on the control thread.
#pragma once

#include "common/wire/messages.h"
#include "controlplane/protocol/timers.h"

namespace mldsnoop {

// The lowest wins an election (RFC 9777 section 7.6.2). Switches ask from 0.0.0.0 so as to lose to every router.
inline uint64_t election_rank(const IpAddress& address) {
  return address.is_unspecified() ? UINT64_MAX : address.interface_id();
}

class Querier {
 public:
  struct Config {
    bool enabled = false;
    IpAddress address{};
    unsigned version = 2;
    Timers timers{};

    bool operator==(const Config&) const = default;
  };

  struct Elected {
    IpAddress address;
    unsigned version;
    Time since;
  };

  void configure(const Config& config, Time now);

  // Another node's Query. Returns whether the sender wins the election against us.
  bool hear(const IpAddress& sender, const Query& query, Time now);
  void expire(Time now);
  // Returns whether a General Query is due, and schedules the next. Periodic ones are left out up to `skip_until`.
  bool take_general_query(Time now, Time skip_until = kStopped);
  Time next_deadline() const { return std::min(next_general_, other_deadline_); }

  bool is_querier() const { return config_.enabled && !other_present(); }
  bool other_present() const { return other_deadline_ != kNever; }
  Time other_deadline() const { return other_deadline_; }
  const std::optional<Elected>& elected() const { return elected_; }
  const Config& config() const { return config_; }

  // The configured timers, with the values that the other querier has announced in their place.
  const Timers& timers() const { return timers_; }
  bool robustness_is_adopted() const { return announced_robustness_ != 0; }
  bool interval_is_adopted() const { return announced_interval_ != Duration::zero(); }

  // A Query with our version and timers.
  Query make_query(const IpAddress& group) const;
  Query make_general_query() const { return make_query(protocol_of(config_.address).unspecified); }

 private:
  // After a change to longer timers, the link's records still run by the shorter ones. The querier keeps to those until
  // every host has had `robustness` chances to renew its records.
  struct ShorterTimers {
    Duration query_interval{};
    Duration response_interval{};
    unsigned queries_left = 0;
    bool in_use = false;  // by the latest General Query
  };

  void keep_to(const Timers& previous);
  bool is_outranked_by(const IpAddress& other) const;
  void adopt(unsigned robustness, Duration interval);
  void take_over(Time now);

  Config config_;
  Timers timers_;
  unsigned announced_robustness_ = 0;
  Duration announced_interval_{};
  Duration announced_response_delay_{};  // in the other querier's last General Query
  ShorterTimers shorter_;
  std::optional<Elected> elected_;
  Time elected_heard_{};
  Time other_deadline_ = kNever;
  Time next_general_ = kNever;
  unsigned startup_queries_left_ = 0;
};

}  // namespace mldsnoop
