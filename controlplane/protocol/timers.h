// The timers and counters of RFC 9777 section 9, which RFC 9776 section 8 repeats for IGMP. The settings hold one set
// for each VLAN and family, and every state machine takes it as a parameter.
#pragma once

#include <algorithm>
#include <optional>

#include "common/time.h"

namespace mldsnoop {

struct Timers {
  unsigned robustness = 2;
  Duration query_interval = 125s;
  Duration query_response_interval = 10s;
  Duration last_listener_query_interval = 1s;
  // These three are derived from the values above unless they are set.
  std::optional<Duration> startup_interval_setting{};
  std::optional<unsigned> startup_count_setting{};
  std::optional<unsigned> last_listener_count_setting{};

  Duration listening_interval() const { return robustness * query_interval + 2 * query_response_interval; }
  Duration other_querier_interval() const { return robustness * query_interval + query_response_interval / 2; }
  Duration older_version_interval() const { return robustness * query_interval + query_response_interval; }
  // The response time of one round of relearning. `robustness` rounds fit one response interval, but each leaves hosts
  // at least 100 ms.
  Duration round_time() const {
    return std::min(query_response_interval, std::max<Duration>(query_response_interval / robustness, 100ms));
  }
  Duration startup_query_interval() const { return startup_interval_setting.value_or(query_interval / 4); }
  unsigned startup_query_count() const { return startup_count_setting.value_or(robustness); }
  unsigned last_listener_query_count() const { return last_listener_count_setting.value_or(robustness); }
  Duration last_listener_query_time() const { return last_listener_query_count() * last_listener_query_interval; }

  bool operator==(const Timers&) const = default;
};

}  // namespace mldsnoop
