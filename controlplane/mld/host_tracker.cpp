#include "controlplane/mld/host_tracker.h"

#include <algorithm>
#include <map>

namespace mldsnoop {
namespace {

// A list this long may be one part of a record that was split at the smallest MTU (RFC 9777 section 5.2.16).
constexpr size_t kPossiblySplit = 64;

size_t size_of(const HostTracker::Host& host) { return host.record.empty() ? 0 : 1 + host.record.sources().size(); }

}  // namespace

bool HostTracker::apply(const Ipv6Address& address, RecordType type, const SourceSet& listed,
                        const RouterRecord::Terms& terms) {
  auto host = std::lower_bound(hosts_.begin(), hosts_.end(), address,
                               [](const Host& known, const Ipv6Address& wanted) { return known.address < wanted; });
  if (host == hosts_.end() || host->address != address) host = hosts_.insert(host, {address, terms.now, {}});
  const size_t allowed = size_of(*host) + std::min(terms.max_sources, kMaxSize - size_);
  size_ -= size_of(*host);

  RouterRecord& record = host->record;
  record.expire(terms.now);
  const bool possibly_split = std::max(listed.size(), record.sources().size()) >= kPossiblySplit;
  RouterRecord::Outcome outcome = record.apply(type, listed, {terms.now, terms.mali, allowed});
  if (type == RecordType::to_in && possibly_split) {
    outcome.doubt.sources.clear();
    mark_incomplete(terms.now + 1s);
  }
  record.lower_timers(outcome.doubt, terms.now);
  record.expire(terms.now);

  const bool fits = !outcome.out_of_room && size_of(*host) <= allowed;
  if (fits && !record.empty()) {
    size_ += size_of(*host);
  } else {
    hosts_.erase(host);
  }
  if (!fits) mark_incomplete(terms.mali);
  return fits;
}

void HostTracker::expire(Time now) {
  size_ = 0;
  for (Host& host : hosts_) {
    host.record.expire(now);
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
  std::map<Ipv6Address, Interest> interests;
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
  std::vector<RouterRecord::Source> sources;
  for (const auto& [address, interest] : interests) {
    if (interest.listed_by_excluders == excluders) {
      sources.push_back({address, interest.deadline});
    } else if (interest.deadline != kStopped) {
      // A host in EXCLUDE mode wants it without naming it.
      sources.push_back({address, std::max(interest.deadline, filter_deadline)});
    }
  }
  record.assign(filter_deadline, std::move(sources));
}

}  // namespace mldsnoop
