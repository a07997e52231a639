// The channels that the operator has named, with look-ups by name and by group. Config::resolve makes them, and the
// control thread reads them to admit joins by rate and to show a name beside an address.
#pragma once

#include <vector>

#include "common/address.h"

namespace mldsnoop {

struct Channel {
  std::string name;
  std::vector<GroupPrefix> groups;
  std::optional<uint64_t> rate{};  // of each of its streams, in bits a second

  bool operator==(const Channel&) const = default;
};

class Channels {
 public:
  // Two channels that share a group.
  struct Overlap {
    const Channel* first;
    const Channel* second;
    IpAddress group;
  };

  Channels() = default;
  explicit Channels(std::vector<Channel> channels);

  // Both return null if there is none.
  const Channel* find(const IpAddress& group) const;
  const Channel* find(std::string_view name) const;
  const std::vector<Channel>& all() const { return channels_; }
  bool empty() const { return channels_.empty(); }
  // Looking up a group is reliable only if there is no overlap, so Config::resolve refuses one.
  std::optional<Overlap> overlap() const;

  bool operator==(const Channels& other) const { return channels_ == other.channels_; }

 private:
  struct Range {
    AddressRange groups;
    size_t channel;
  };

  std::vector<Channel> channels_;  // sorted by name
  std::vector<Range> ranges_;      // sorted by their first groups
};

}  // namespace mldsnoop
