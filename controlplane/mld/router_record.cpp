#include "controlplane/mld/router_record.h"

#include <algorithm>

namespace mldsnoop {
namespace {

bool precedes(const RouterRecord::Source& source, const Ipv6Address& address) { return source.address < address; }

}  // namespace

RouterRecord::Details& RouterRecord::details() {
  if (!details_) details_ = std::make_unique<Details>();
  return *details_;
}

const RouterRecord::Source* RouterRecord::find(const Ipv6Address& address) const {
  const auto all = sources();
  const auto found = std::lower_bound(all.begin(), all.end(), address, precedes);
  return found != all.end() && found->address == address ? &*found : nullptr;
}

SourceSet RouterRecord::sources_with_timer(bool running) const {
  SourceSet chosen;
  for (const Source& source : sources()) {
    if ((source.deadline != kStopped) == running) chosen.push_back(source.address);
  }
  return chosen;
}

// Adds the sources that are missing. Returns false if some found no room.
bool RouterRecord::set_timers(const SourceSet& addresses, Time deadline, size_t max_sources) {
  std::vector<Source> added;
  bool all_fit = true;
  for (const Ipv6Address& address : addresses) {
    if (Source* known = find_mutable(address)) {
      known->deadline = deadline;
    } else if (sources().size() + added.size() < max_sources) {
      added.push_back({address, deadline});
    } else {
      all_fit = false;
    }
  }
  if (added.empty()) return all_fit;
  std::vector<Source> all(sources().size() + added.size());
  std::merge(sources().begin(), sources().end(), added.begin(), added.end(), all.begin(),
             [](const Source& a, const Source& b) { return a.address < b.address; });
  details().sources = std::move(all);
  return all_fit;
}

void RouterRecord::erase(const SourceSet& addresses) {
  if (addresses.empty()) return;
  std::erase_if(details_->sources, [&](const Source& source) { return addresses.contains(source.address); });
}

bool RouterRecord::refresh_sources(const SourceSet& listed, Time mali) {
  for (const Ipv6Address& address : listed) {
    Source* source = find_mutable(address);
    if (source == nullptr || source->deadline == kStopped || source->deadline > mali) return false;
    source->deadline = mali;
  }
  return true;
}

void RouterRecord::assign(Time filter_deadline, std::vector<Source> sources) {
  filter_deadline_ = filter_deadline;
  if (details_ || !sources.empty()) details().sources = std::move(sources);
}

bool RouterRecord::lower_timers(const Doubt& doubt, Time limit) {
  bool lowered = doubt.group && filter_deadline_ > limit;
  if (lowered) filter_deadline_ = limit;
  for (const Ipv6Address& address : doubt.sources) {
    Source* source = find_mutable(address);
    if (source == nullptr || source->deadline <= limit) continue;
    source->deadline = limit;
    lowered = true;
  }
  return lowered;
}

// What is already that close to expiring has been asked about, so a repeated leave causes no more Queries.
void RouterRecord::start_queries(const Doubt& doubt, Time now, const Timers& timers) {
  const Time limit = now + timers.last_listener_query_time();
  if (doubt.group && filter_deadline_ > limit) {
    details().group_queries_left = timers.last_listener_query_count();
    details_->group_query_due = now;
  }
  for (const Ipv6Address& address : doubt.sources) {
    Source* source = find_mutable(address);
    if (source == nullptr || source->deadline <= limit) continue;
    source->queries_left = timers.last_listener_query_count();
    details_->source_query_due = now;
  }
  lower_timers(doubt, limit);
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
  SourceSet doubtful;
  details_->source_query_due = kNever;
  for (Source& source : details_->sources) {
    if (source.queries_left == 0) continue;
    (source.deadline > limit ? confirmed : doubtful).push_back(source.address);
    if (--source.queries_left > 0) details_->source_query_due = again;
  }
  if (!confirmed.empty()) send(true, confirmed);
  if (!doubtful.empty()) send(false, doubtful);
}

void RouterRecord::expire(Time now) {
  if (filter_deadline_ <= now) filter_deadline_ = kStopped;
  if (!details_) return;
  if (details_->overflow_deadline <= now) details_->overflow_deadline = kStopped;
  std::vector<Source>& all = details_->sources;
  for (Source& source : all) {
    if (source.deadline <= now) source.deadline = kStopped;
  }
  if (!is_exclude_mode()) std::erase_if(all, [](const Source& source) { return source.deadline == kStopped; });
  // Otherwise a host could leave a long list's memory behind in every record.
  if (all.capacity() > 4 * all.size()) all.shrink_to_fit();
  if (all.empty() && !overflowed() && details_->group_query_due == kNever) details_.reset();
}

Time RouterRecord::next_deadline() const {
  Time next = earliest_running(kNever, filter_deadline_);
  if (!details_) return next;
  for (const Source& source : details_->sources) next = earliest_running(next, source.deadline);
  return std::min(
      {earliest_running(next, details_->overflow_deadline), details_->group_query_due, details_->source_query_due});
}

Time RouterRecord::last_deadline() const {
  Time last = std::max(filter_deadline_, overflow_deadline());
  for (const Source& source : sources()) last = std::max(last, source.deadline);
  return last;
}

void RouterRecord::write_requested_filter(SourceFilter& filter) const {
  filter.exclude = is_exclude_mode();
  filter.sources.clear();
  for (const Source& source : sources()) {
    if ((source.deadline == kStopped) == filter.exclude) filter.sources.push_back(source.address);
  }
}

void RouterRecord::write_filter(SourceFilter& filter) const {
  if (overflowed()) {
    filter = SourceFilter::any_source();
  } else {
    write_requested_filter(filter);
  }
}

}  // namespace mldsnoop
