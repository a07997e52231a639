#include "controlplane/console/channel_names.h"

namespace mldsnoop {
namespace {

// Searches stop after this many records or streams, so that a command does not stall the control thread.
constexpr size_t kMostSearchedForChannel = 65536;

// The channel of the address that a word starts with, and that address's length. Punctuation may follow the address.
std::pair<const Channel*, size_t> channel_at_start(const Channels& channels, std::string_view word) {
  size_t length = std::min(word.size(), word.find_first_not_of("0123456789abcdef.:"));
  if (length < word.size() && word[length] == '/') return {nullptr, 0};
  auto group = IpAddress::parse(word.substr(0, length));
  if (!group && length > 0 && (word[length - 1] == '.' || word[length - 1] == ':'))
    group = IpAddress::parse(word.substr(0, --length));
  return {group ? channels.find(*group) : nullptr, length};
}

std::optional<IpAddress> wanted_group(const Records& records, const Channel& channel, VlanId vlan) {
  std::optional<IpAddress> lowest;
  for (EntryTable::Id id = 0; id < std::min<size_t>(records.entries().end(), kMostSearchedForChannel); ++id) {
    const Entry& entry = records.entries()[id];
    if (records.is_current(entry) && entry.key.segment.vlan == vlan && any_contains(channel.groups, entry.key.group))
      lowest = std::min(entry.key.group, lowest.value_or(entry.key.group));
  }
  return lowest;
}

std::optional<IpAddress> arriving_group(const StreamMonitor& streams, const Channel& channel) {
  size_t searched = 0;
  for (const auto& [key, id] : streams.index()) {
    if (any_contains(channel.groups, key.group) && streams.stats(id).is_running) return key.group;
    if (++searched == kMostSearchedForChannel) break;
  }
  return std::nullopt;
}

}  // namespace

Value channel_of(const SwitchView& view, const std::optional<IpAddress>& group) {
  const Channel* channel = group ? view.settings().channels.find(*group) : nullptr;
  return channel != nullptr ? Value(channel->name) : Value();
}

std::string group_cell(const Value& row) {
  return row["channel"].is_null() ? row["group"].text() : row["group"].text() + " (" + row["channel"].text() + ")";
}

std::string with_channel_names(const SwitchView& view, std::string_view text) {
  const Channels& channels = view.settings().channels;
  if (channels.empty()) return std::string(text);
  std::string named;
  while (!text.empty()) {
    const std::string_view word = text.substr(0, std::min(text.size() - 1, text.find_first_of(" \n(@")) + 1);
    const auto [channel, length] = channel_at_start(channels, word);
    named += word;
    if (channel != nullptr) named.insert(named.size() - word.size() + length, " (" + channel->name + ")");
    text.remove_prefix(word.size());
  }
  return named;
}

std::optional<IpAddress> only_group(const Channel& channel) {
  const std::vector<AddressRange> ranges = channel.groups.front().ranges();
  const bool is_one = channel.groups.size() == 1 && ranges.front().first == ranges.back().last;
  return is_one ? std::optional(ranges.front().first) : std::nullopt;
}

IpAddress likeliest_group(const SwitchView& view, const Channel& channel, VlanId vlan) {
  if (const auto group = only_group(channel)) return *group;
  if (const auto group = wanted_group(view.records(), channel, vlan)) return *group;
  if (const auto group = arriving_group(view.streams(), channel)) return *group;
  // A prefix for every scope is taken at global scope, since the lowest scopes are never forwarded by records.
  const std::vector<AddressRange> ranges = channel.groups.front().ranges();
  return ranges[ranges.size() == 1 ? 0 : 0xe].first;
}

}  // namespace mldsnoop
