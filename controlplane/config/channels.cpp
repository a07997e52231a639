#include "controlplane/config/channels.h"

#include <algorithm>

namespace mldsnoop {

Channels::Channels(std::vector<Channel> channels) : channels_(std::move(channels)) {
  std::sort(channels_.begin(), channels_.end(), [](const Channel& a, const Channel& b) { return a.name < b.name; });
  std::vector<Range> all;
  for (size_t index = 0; index < channels_.size(); ++index) {
    for (const GroupPrefix& prefix : channels_[index].groups) {
      for (const AddressRange& range : prefix.ranges()) all.push_back({range, index});
    }
  }
  std::sort(all.begin(), all.end(), [](const Range& a, const Range& b) { return a.groups.first < b.groups.first; });
  // One channel's prefixes may overlap each other, so those are joined.
  for (const Range& range : all) {
    if (ranges_.empty() || ranges_.back().channel != range.channel || ranges_.back().groups.last < range.groups.first) {
      ranges_.push_back(range);
    } else {
      ranges_.back().groups.last = std::max(ranges_.back().groups.last, range.groups.last);
    }
  }
}

const Channel* Channels::find(const IpAddress& group) const {
  const auto after = std::partition_point(ranges_.begin(), ranges_.end(),
                                          [&](const Range& range) { return range.groups.first <= group; });
  if (after == ranges_.begin() || std::prev(after)->groups.last < group) return nullptr;
  return &channels_[std::prev(after)->channel];
}

const Channel* Channels::find(std::string_view name) const {
  const auto found = std::partition_point(channels_.begin(), channels_.end(),
                                          [&](const Channel& channel) { return channel.name < name; });
  return found != channels_.end() && found->name == name ? &*found : nullptr;
}

std::optional<Channels::Overlap> Channels::overlap() const {
  const auto found = std::adjacent_find(ranges_.begin(), ranges_.end(),
                                        [](const Range& a, const Range& b) { return b.groups.first <= a.groups.last; });
  if (found == ranges_.end()) return std::nullopt;
  return Overlap{&channels_[found->channel], &channels_[std::next(found)->channel], std::next(found)->groups.first};
}

}  // namespace mldsnoop
