// The timers and counters of RFC 9777 section 9.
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
  // Derived from the others unless set.
  std::optional<Duration> startup_interval_setting{};
  std::optional<unsigned> startup_count_setting{};
  std::optional<unsigned> last_listener_count_setting{};

  Duration listening_interval() const { return robustness * query_interval + 2 * query_response_interval; }
  Duration other_querier_interval() const { return robustness * query_interval + query_response_interval / 2; }
  Duration older_version_interval() const { return robustness * query_interval + query_response_interval; }
  // Relearning asks `robustness` times within one response interval, but leaves hosts 100 ms.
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
