#include "controlplane/protocol/host_tracker.h"

#include <algorithm>
#include <map>

namespace mldsnoop {
namespace {

// A list this long may be one part of a record that was split at the smallest MTU (RFC 9777 section 5.2.16).
constexpr size_t kPossiblySplit = 64;

size_t size_of(const HostTracker::Host& host) { return host.record.empty() ? 0 : 1 + host.record.source_count(); }

}  // namespace

HostTracker::Outcome HostTracker::apply(const Name& name, RecordType type, const SourceSet& listed,
                                        const RouterRecord::Parameters& parameters) {
  auto host = std::lower_bound(hosts_.begin(), hosts_.end(), name,
                               [](const Host& known, const Name& wanted) { return known.name < wanted; });
  if (host == hosts_.end() || host->name != name) host = hosts_.insert(host, {name, parameters.now, {}});
  const size_t allowed = size_of(*host) + std::min(parameters.max_sources, kMaxSize - size_);
  size_ -= size_of(*host);

  RouterRecord& record = host->record;
  const RouterRecord::FilterSummary before = record.filter_summary();
  record.expire(parameters.now);
  const bool possibly_split = std::max(listed.size(), record.source_count()) >= kPossiblySplit;
  RouterRecord::Outcome outcome = record.apply(type, listed, {parameters.now, parameters.mali, allowed});
  if (type == RecordType::to_in && possibly_split) {
    outcome.to_query = {.group = outcome.to_query.group};
    mark_incomplete(parameters.now + 1s);
  }
  record.lower_timers(outcome.to_query, parameters.now);
  record.expire(parameters.now);
  const bool changed = !record.take_change(before).empty();

  const bool fits = !outcome.out_of_room && size_of(*host) <= allowed;
  if (fits && !record.empty()) {
    size_ += size_of(*host);
  } else {
    hosts_.erase(host);
  }
  if (!fits) mark_incomplete(parameters.mali);
  return {fits, changed};
}

void HostTracker::expire(Time now) {
  size_ = 0;
  for (Host& host : hosts_) {
    const RouterRecord::FilterSummary before = host.record.filter_summary();
    host.record.expire(now);
    host.record.take_change(before);
    size_ += size_of(host);
  }
  std::erase_if(hosts_, [](const Host& host) { return host.record.empty(); });
  if (hosts_.capacity() > 4 * hosts_.size()) hosts_.shrink_to_fit();
}

void HostTracker::merge_into(RouterRecord& record) const {
  struct Interest {
    Time deadline = kStopped;
    size_t listed_by_excluders = 0;
  };
  std::map<IpAddress, Interest> interests;
  Time filter_deadline = kStopped;
  size_t excluders = 0;
  for (const Host& host : hosts_) {
    const size_t excludes = host.record.is_exclude_mode() ? 1 : 0;
    excluders += excludes;
    filter_deadline = std::max(filter_deadline, host.record.filter_deadline());
    for (const RouterRecord::Source& source : host.record.sources()) {
      Interest& interest = interests[source.address];
      interest.deadline = std::max(interest.deadline, source.deadline);
      interest.listed_by_excluders += excludes;
    }
  }
  std::map<IpAddress, Time> sources;
  for (const auto& [address, interest] : interests) {
    if (interest.listed_by_excluders == excluders) {
      sources.emplace_hint(sources.end(), address, interest.deadline);
    } else if (interest.deadline != kStopped) {
      // A host in EXCLUDE mode wants it without naming it.
      sources.emplace_hint(sources.end(), address, std::max(interest.deadline, filter_deadline));
    }
  }
  record.assign(filter_deadline, sources);
}

}  // namespace mldsnoop
