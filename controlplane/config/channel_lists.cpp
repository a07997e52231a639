#include "controlplane/config/channel_lists.h"

#include <fmt/core.h>

#include "common/errors.h"
#include "common/text.h"
#include "controlplane/config/values.h"

namespace mldsnoop {
namespace {

// One item of a list: [SOURCE@]GROUPS[%VLAN].
struct ListItem {
  explicit ListItem(std::string_view text) : source(text.substr(0, text.find('@') + 1)) {
    text.remove_prefix(source.size());
    vlan = text.substr(std::min(text.size(), text.find('%')));
    groups = trim(text.substr(0, text.size() - vlan.size()));
  }

  bool names_channel() const { return values::SectionName::is_valid(groups); }
  std::string with(std::string_view other_groups) const { return fmt::format("{}{}{}", source, other_groups, vlan); }
  // The only family that the item's groups may have, if there is one.
  std::optional<Family> family(const Setting& setting) const {
    if (source.empty()) return setting.group_list->only;
    return source.find(':') == std::string_view::npos ? Family::ipv4 : Family::ipv6;
  }

  std::string_view source;  // with its @
  std::string_view groups;
  std::string_view vlan;  // with its %
};

std::string canonical_value(const Setting& setting, std::string_view text) {
  SettingValues parsed;
  setting.parse(text)(parsed);
  return setting.write(parsed);
}

// The setting's own parser checks and spells the item's source and VLAN, with a sample group in the channel's place.
std::string canonical_channel_item(const Setting& setting, const ListItem& item) {
  const std::string_view sample = item.family(setting) == Family::ipv6 ? "ff3e::1" : "232.0.0.1";
  try {
    return ListItem(canonical_value(setting, item.with(sample))).with(item.groups);
  } catch (const UsageError& error) {
    std::string message = error.what();
    if (const size_t at = message.find(quote(item.with(sample))); at != std::string::npos)
      message.replace(at, quote(item.with(sample)).size(), quote(item.with(item.groups)));
    throw UsageError(message);
  }
}

std::string spelled_in(const Setting& setting, const GroupPrefix& prefix, std::string_view channel) {
  if (setting.group_list->takes_prefixes) return prefix.text();
  const std::vector<AddressRange> ranges = prefix.ranges();
  if (ranges.front().first != ranges.back().last)
    throw UsageError(
        fmt::format("channel {} holds the range {}, but only single groups fit here", channel, prefix.text()));
  return ranges.front().first.text();
}

}  // namespace

std::vector<std::string_view> channels_named(const Setting& setting, std::string_view list) {
  std::vector<std::string_view> names;
  if (!setting.group_list) return names;
  for (const std::string_view text : values::split_items(list)) {
    if (const ListItem item(text); item.names_channel()) names.push_back(item.groups);
  }
  return names;
}

std::string canonical_list(const Setting& setting, std::string_view list) {
  std::vector<std::string> items;
  for (const std::string_view text : values::split_items(list)) {
    if (values::is_word(text, "all") || values::is_word(text, "none"))
      throw UsageError(quote(text) + " cannot stand in a list with other entries");
    const ListItem item(text);
    items.push_back(item.names_channel() ? canonical_channel_item(setting, item) : canonical_value(setting, text));
  }
  return join(items, ",");
}

std::string expanded_list(const Setting& setting, std::string_view list,
                          const std::function<std::vector<GroupPrefix>(std::string_view name)>& groups_of) {
  // No list takes more, so stopping here bounds the memory, and the setting's parser names its own limit.
  constexpr size_t kMostExpanded = 4096;
  std::vector<std::string> items;
  for (const std::string_view text : values::split_items(list)) {
    if (items.size() > kMostExpanded) break;
    const ListItem item(text);
    if (!item.names_channel()) {
      items.emplace_back(text);
      continue;
    }
    std::vector<GroupPrefix> groups = groups_of(item.groups);
    if (const auto family = item.family(setting)) {
      std::erase_if(groups, [&](const GroupPrefix& each) { return each.family() != *family; });
      if (groups.empty())
        throw UsageError(
            fmt::format("channel {} has no {} group", item.groups, *family == Family::ipv4 ? "IPv4" : "IPv6"));
    }
    for (const GroupPrefix& prefix : groups) items.push_back(item.with(spelled_in(setting, prefix, item.groups)));
  }
  return join(items, ",");
}

}  // namespace mldsnoop
