// Querier election and the schedule of General Queries on one link (RFC 9777 sections 7.1 and 7.6.2).
#pragma once

#include "common/wire/messages.h"
#include "controlplane/mld/timers.h"

namespace mldsnoop {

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

  // Returns whether the sender outranks us.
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

  // Our own, but for what the other querier has announced.
  const Timers& timers() const { return timers_; }
  bool robustness_is_adopted() const { return announced_robustness_ != 0; }
  bool interval_is_adopted() const { return announced_interval_ != Duration::zero(); }

  // A Query as we would send it; the default group makes it a General Query.
  Query make_query(const IpAddress& group = {}) const;

 private:
  bool is_outranked_by(const IpAddress& other) const;
  void adopt(unsigned robustness, Duration interval);
  void take_over(Time now);

  Config config_;
  Timers timers_;
  unsigned announced_robustness_ = 0;
  Duration announced_interval_{};
  std::optional<Elected> elected_;
  Time elected_heard_{};
  Time other_deadline_ = kNever;
  Time next_general_ = kNever;
  unsigned startup_queries_left_ = 0;
};

}  // namespace mldsnoop
