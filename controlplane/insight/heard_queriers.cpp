#include "controlplane/insight/heard_queriers.h"

#include <algorithm>

#include "controlplane/protocol/querier.h"

namespace mldsnoop {
namespace {

constexpr size_t kMostQueriers = 8;

bool is_about(Duration gap, Duration interval) {
  return gap != Duration::max() && interval != Duration::max() && std::chrono::abs(gap - interval) <= interval / 8;
}

// Whether a Query that looks like a round keeps a querier's pace. Rounds come in quick succession, so a gap counts only
// after another that is longer than theirs. Older versions announce no interval.
bool keeps_pace(const HeardQuerier& heard, const Query& query, Duration gap, const Timers& timers) {
  if (heard.last_gap <= timers.query_response_interval) return false;
  if (query.interval != 0ms) return is_about(gap, query.interval);
  return is_about(gap, timers.query_interval) || is_about(gap, heard.last_gap);
}

}  // namespace

HeardQuerier& HeardQueriers::find_or_add(const IpAddress& address, Time now) {
  const auto found = std::ranges::find(all_, address, &HeardQuerier::address);
  if (found != all_.end()) return *found;
  if (all_.size() == kMostQueriers) all_.erase(std::ranges::min_element(all_, {}, &HeardQuerier::last));
  return all_.emplace_back(HeardQuerier{.address = address, .first = now});
}

void HeardQueriers::note_query(const Sender& sender, const Query& query, bool may_be_round, const Timers& timers,
                               Time now) {
  HeardQuerier& heard = find_or_add(sender.address, now);
  const Duration gap = heard.count++ == 0 ? Duration::max() : now - heard.last;
  const bool is_periodic =
      !may_be_round || ((sender.is_elected || !sender.is_switch) && keeps_pace(heard, query, gap, timers));
  if (is_periodic || !heard.last_periodic)
    heard.parameters = {sender.port, query.version, query.robustness, query.interval, query.response_delay};
  heard.parameters.version = query.version;
  // The Query before this one was periodic too, though that could not be told at the time.
  if (is_periodic && may_be_round && !heard.last_periodic) heard.querying_since = heard.last_periodic = heard.last;
  heard.last = now;
  heard.last_gap = gap;
  if (is_periodic) note_periodic_query(heard, sender.is_switch, timers, now);
}

// Whether a lower address has sent a General Query after that time.
bool HeardQueriers::has_lost(const HeardQuerier& heard, Time since) const {
  const auto wins = [&](const IpAddress& other, Time asked) {
    return asked > since && election_rank(other) < election_rank(heard.address);
  };
  return (own_ && wins(own_->first, own_->second)) ||
         std::ranges::any_of(all_, [&](const HeardQuerier& each) { return wins(each.address, each.last); });
}

// A node that restarts sends a Query before it hears the winner, so one Query after a lost election proves nothing
// unless it keeps the node's interval. A switch must send two, as it tells of its restart only after the first.
void HeardQueriers::note_periodic_query(HeardQuerier& heard, bool is_switch, const Timers& timers, Time now) const {
  const Duration gap = now - heard.last_periodic.value_or(now);
  heard.last_periodic = now;
  if (!heard.querying_since || gap >= timers.other_querier_interval()) heard.querying_since = now;
  if (!has_lost(heard, std::max(heard.querying_since.value_or(now), now - timers.other_querier_interval()))) {
    heard.queries_after_losing = 0;
    heard.ignores_election = false;
    return;
  }
  const bool keeps_interval = heard.parameters.interval == 0ms || is_about(gap, heard.parameters.interval);
  heard.ignores_election = ++heard.queries_after_losing >= (keeps_interval && !is_switch ? 1U : 2U);
}

void HeardQueriers::note_restart(const IpAddress& address) {
  const auto found = std::ranges::find(all_, address, &HeardQuerier::address);
  if (found == all_.end()) return;
  found->querying_since.reset();
  found->queries_after_losing = 0;
  found->ignores_election = false;
}

}  // namespace mldsnoop
