#include "controlplane/snooping/query_scheduler.h"

#include <algorithm>
#include <utility>

namespace mldsnoop {

void QueryScheduler::request_solicitations(PortSet ports, unsigned times) {
  for (size_t i = 0; i < std::min<size_t>(times, solicitations_.size()); ++i) solicitations_[i] |= ports;
  if (next_solicitation_ == kNever) plan_solicitation();
}

void QueryScheduler::plan_solicitation() {
  next_solicitation_ = solicitations_[0].empty() ? kNever : now_ + 340ms + Duration(random_() % 160);
}

bool QueryScheduler::begin_turn(PortSet ports, bool is_querier) {
  waits_for_turn_ = false;
  if (!std::exchange(periodic_query_is_due_, false) || !is_querier) return false;
  periodic_query_owed_ = ports;
  return true;
}

QueryScheduler::Due QueryScheduler::take_due(PortSet up, PortSet backlogged) {
  backlogged_ = backlogged;
  pacer_.wait_for_ports(id_, backlogged);
  const auto take = [&](PortSet& waiting) { return (std::exchange(waiting, waiting & backlogged) & up) - backlogged; };

  const auto take_limited = [&](Limited& queries) {
    if (queries.due(backlogged) > now_) return PortSet();
    queries.allowed_from = now_ + 1s;
    return take(queries.ports);
  };

  Due due{take(periodic_query_owed_), take_limited(extra_queries_), take_limited(peer_queries_), {}};
  if (next_solicitation_ <= now_) {
    late_solicitations_ |= solicitations_[0];
    solicitations_ = {solicitations_[1], solicitations_[2], {}};
    plan_solicitation();
  }
  due.solicitation = take(late_solicitations_);
  return due;
}

Time QueryScheduler::plan(Time next_round) {
  const Time due = std::min({periodic_query_is_due_ ? now_ : kNever, extra_queries_.due(backlogged_),
                             peer_queries_.due(backlogged_), next_solicitation_, next_round});
  if (due <= now_ && !std::exchange(waits_for_turn_, true)) pacer_.wait_for_turn(id_);
  return waits_for_turn_ ? kNever : due;
}

}  // namespace mldsnoop
