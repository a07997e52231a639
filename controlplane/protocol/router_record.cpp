#include "controlplane/protocol/router_record.h"

#include <algorithm>
#include <map>

namespace mldsnoop {

RouterRecord::Details& RouterRecord::details() {
  if (!details_) details_ = std::make_unique<Details>();
  return *details_;
}

const SourceTimers::Sources& RouterRecord::sources() const {
  static const SourceTimers::Sources kNone;
  return details_ ? details_->timers.all() : kNone;
}

SourceSet RouterRecord::those(State state, const SourceSet& addresses) const {
  SourceSet chosen;
  for (const IpAddress& address : addresses) {
    if (SourceTimers::state_of(find(address)) == state) chosen.push_back(address);
  }
  return chosen;
}

// Adds the sources that are missing. Returns false if some found no room.
bool RouterRecord::set_timers(const SourceSet& addresses, Time deadline, size_t max_sources) {
  bool all_fit = true;
  for (const IpAddress& address : addresses) {
    if (const Source* known = find(address)) {
      details_->timers.set(*known, deadline);
    } else if (source_count() < max_sources) {
      details().timers.add(address, deadline);
    } else {
      all_fit = false;
    }
  }
  return all_fit;
}

void RouterRecord::keep_only(const SourceSet& addresses) {
  if (details_) details_->timers.erase_if([&](const Source& source) { return !addresses.contains(source.address); });
}

QueryAction RouterRecord::query_all_but(const SourceSet& addresses, bool group) const {
  const bool any = details_ && details_->timers.running() > those(State::running, addresses).size();
  return {any ? addresses : SourceSet(), group, any};
}

bool RouterRecord::refresh_sources(const SourceSet& listed, Time mali) {
  if (!details_) return listed.empty();
  const SourceTimers::Sources& known = details_->timers.all();
  // Both lists are sorted and mostly equal, so the next source is tried before a search.
  auto source = known.begin();
  for (const IpAddress& address : listed) {
    if (source == known.end() || source->address != address) source = known.find(address);
    if (source == known.end() || source->deadline == kStopped || source->deadline > mali) return false;
    details_->timers.set(*source++, mali);
  }
  return true;
}

void RouterRecord::assign(Time filter_deadline, const std::map<IpAddress, Time>& deadlines) {
  filter_deadline_ = filter_deadline;
  if (details_) details_->timers.erase_if([&](const Source& source) { return !deadlines.contains(source.address); });
  for (const auto& [address, deadline] : deadlines) set_timers({address}, deadline, SIZE_MAX);
}

void RouterRecord::clear() {
  assign(kStopped, {});
  if (details_) details_->overflow_deadline = kStopped;
}

SourceSet RouterRecord::sources_to_query(const QueryAction& to_query, Time limit) const {
  if (to_query.all_but_those) return details_->timers.running_past(limit) - to_query.sources;
  SourceSet late;
  for (const IpAddress& address : to_query.sources) {
    if (const Source* source = find(address); source != nullptr && source->deadline > limit) late.push_back(address);
  }
  return late;
}

bool RouterRecord::lower_timers(const QueryAction& to_query, Time limit) {
  const bool lowers_filter = to_query.group && filter_deadline_ > limit;
  if (lowers_filter) filter_deadline_ = limit;
  const SourceSet lowered = sources_to_query(to_query, limit);
  set_timers(lowered, limit, 0);
  return lowers_filter || !lowered.empty();
}

// What is already that close to expiring has been asked about, so a repeated leave causes no more Queries.
void RouterRecord::start_queries(const QueryAction& to_query, Time now, const Timers& timers) {
  const Time limit = now + timers.last_listener_query_time();
  const bool lowers_filter = to_query.group && filter_deadline_ > limit;
  const bool lowers_overflow = to_query.overflow && overflow_deadline() > limit;
  if (lowers_filter) filter_deadline_ = limit;
  if (lowers_overflow) details_->overflow_deadline = limit;
  if (lowers_filter || lowers_overflow) {
    details().group_queries_left = timers.last_listener_query_count();
    details_->group_query_due = now;
  }
  const SourceSet lowered = sources_to_query(to_query, limit);
  if (lowered.empty()) return;
  for (const IpAddress& address : lowered) {
    const Source& source = *find(address);
    source.queries_left = timers.last_listener_query_count();
    details_->timers.set(source, limit);
  }
  details_->being_queried = details_->being_queried + lowered;
  details_->source_query_due = now;
}

void RouterRecord::send_due_queries(Time now, const Timers& timers, const SendQuery& send) {
  if (!details_) return;
  const Time limit = now + timers.last_listener_query_time();
  const Time again = now + timers.last_listener_query_interval;
  if (details_->group_query_due <= now) {
    send(filter_deadline_ > limit, {});
    details_->group_query_due = --details_->group_queries_left > 0 ? again : kNever;
  }
  if (details_->source_query_due > now) return;
  SourceSet confirmed;
  SourceSet unconfirmed;
  for (const IpAddress& address : std::exchange(details_->being_queried, {})) {
    const Source* source = find(address);
    if (source == nullptr || source->queries_left == 0) continue;
    (source->deadline > limit ? confirmed : unconfirmed).push_back(address);
    if (--source->queries_left > 0) details_->being_queried.push_back(address);
  }
  details_->source_query_due = details_->being_queried.empty() ? kNever : again;
  if (!confirmed.empty()) send(true, confirmed);
  if (!unconfirmed.empty()) send(false, unconfirmed);
}

void RouterRecord::expire(Time now) {
  if (filter_deadline_ <= now) filter_deadline_ = kStopped;
  if (!details_) return;
  if (details_->overflow_deadline <= now) details_->overflow_deadline = kStopped;
  if (details_->igmp1_deadline <= now) details_->igmp1_deadline = kStopped;
  SourceTimers& timers = details_->timers;
  while (timers.earliest() != nullptr && timers.earliest()->deadline <= now) {
    if (is_exclude_mode()) {
      timers.set(*timers.earliest(), kStopped);
    } else {
      timers.erase(*timers.earliest());
    }
  }
  if (!is_exclude_mode() && timers.running() != source_count())
    timers.erase_if([](const Source& source) { return source.deadline == kStopped; });
}

Time RouterRecord::next_deadline() const {
  Time next = earliest_running(kNever, filter_deadline_);
  if (!details_) return next;
  if (const Source* source = details_->timers.earliest()) next = std::min(next, source->deadline);
  return std::min(
      {earliest_running(next, details_->overflow_deadline), details_->group_query_due, details_->source_query_due});
}

Time RouterRecord::last_deadline() const {
  return std::max({filter_deadline_, overflow_deadline(), details_ ? details_->timers.last_deadline() : kStopped});
}

SourceFilter RouterRecord::requested_filter() const {
  SourceFilter requested{is_exclude_mode(), {}};
  for (const Source& source : sources()) {
    if ((source.deadline == kStopped) == requested.exclude) requested.sources.push_back(source.address);
  }
  return requested;
}

bool RouterRecord::requests(const IpAddress& address) const {
  const Source* source = find(address);
  return source != nullptr ? source->deadline != kStopped : is_exclude_mode();
}

RouterRecord::FilterSummary RouterRecord::filter_summary() const {
  const size_t running = details_ ? details_->timers.running() : 0;
  if (overflowed()) return {true, State::unknown, 0};
  return is_exclude_mode() ? FilterSummary{true, State::stopped, source_count() - running}
                           : FilterSummary{false, State::running, running};
}

FilterChange RouterRecord::take_change(const FilterSummary& before) {
  const FilterSummary after = filter_summary();
  FilterChange change{before.exclude, after.exclude, before.listed_count != 0, after.listed_count != 0, {}};
  if (!details_) return change;
  SourceTimers::History history = details_->timers.take_history();
  if (before.listed != after.listed) {
    for (const Source& source : sources()) history.emplace_back(source.address, SourceTimers::state_of(&source));
  }
  // The first entry of each source has the state that it had when `before` was taken.
  const auto by_address = [](const auto& a, const auto& b) { return a.first < b.first; };
  if (!std::is_sorted(history.begin(), history.end(), by_address)) {
    std::map<IpAddress, State> firsts;
    for (const auto& [address, state] : history) firsts.try_emplace(address, state);
    history.assign(firsts.begin(), firsts.end());
  }
  for (size_t i = 0; i < history.size(); ++i) {
    const auto& [address, state] = history[i];
    if (i > 0 && history[i - 1].first == address) continue;
    if (before.lists(state) != after.lists(SourceTimers::state_of(find(address)))) change.toggled.push_back(address);
  }
  if (source_count() == 0 && !overflowed() && details_->group_query_due == kNever &&
      details_->igmp1_deadline == kStopped)
    details_.reset();
  return change;
}

}  // namespace mldsnoop
