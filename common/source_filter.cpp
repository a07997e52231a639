#include "common/source_filter.h"

#include <algorithm>
#include <iterator>

namespace mldsnoop {

SourceSet::SourceSet(std::initializer_list<IpAddress> addresses) : members_(addresses) { normalise(); }

SourceSet SourceSet::of(std::vector<IpAddress> addresses) {
  SourceSet set;
  set.members_ = std::move(addresses);
  set.normalise();
  return set;
}

void SourceSet::toggle(const IpAddress& address) {
  const auto place = std::lower_bound(members_.begin(), members_.end(), address);
  if (place != members_.end() && *place == address) {
    members_.erase(place);
  } else {
    members_.insert(place, address);
  }
}

void SourceSet::assign(AddressList listed) {
  members_.resize(listed.size());
  for (size_t i = 0; i < listed.size(); ++i) members_[i] = listed[i];
  normalise();
}

void SourceSet::normalise() {
  if (!std::is_sorted(members_.begin(), members_.end())) std::sort(members_.begin(), members_.end());
  members_.erase(std::unique(members_.begin(), members_.end()), members_.end());
}

bool SourceSet::contains(const IpAddress& address) const { return std::binary_search(begin(), end(), address); }

std::string SourceSet::summary() const {
  constexpr size_t kShown = 4;
  std::string text;
  for (const IpAddress& source : span().first(std::min(kShown, size())))
    text.append(text.empty() ? "" : ", ").append(source.text());
  return size() > kShown ? text.append(" and ").append(std::to_string(size() - kShown)).append(" more") : text;
}

SourceSet operator+(const SourceSet& a, const SourceSet& b) {
  SourceSet result;
  std::set_union(a.begin(), a.end(), b.begin(), b.end(), std::back_inserter(result.members_));
  return result;
}

SourceSet operator*(const SourceSet& a, const SourceSet& b) {
  SourceSet result;
  std::set_intersection(a.begin(), a.end(), b.begin(), b.end(), std::back_inserter(result.members_));
  return result;
}

SourceSet operator-(const SourceSet& a, const SourceSet& b) {
  SourceSet result;
  std::set_difference(a.begin(), a.end(), b.begin(), b.end(), std::back_inserter(result.members_));
  return result;
}

SourceSet operator^(const SourceSet& a, const SourceSet& b) {
  SourceSet result;
  std::set_symmetric_difference(a.begin(), a.end(), b.begin(), b.end(), std::back_inserter(result.members_));
  return result;
}

SourceFilter merge(const SourceFilter& a, const SourceFilter& b) {
  if (a.exclude && b.exclude) return {true, a.sources * b.sources};
  if (a.exclude) return {true, a.sources - b.sources};
  if (b.exclude) return {true, b.sources - a.sources};
  return {false, a.sources + b.sources};
}

}  // namespace mldsnoop
