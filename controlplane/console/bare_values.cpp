#include "controlplane/console/bare_values.h"

#include <algorithm>

#include "common/text.h"

namespace mldsnoop {

std::vector<std::string> implied_keywords(const SwitchView& view, const std::string& word) {
  std::vector<std::string> keywords;
  const auto number = parse_whole_number(word);
  if (view.config().find_port(word) || (number && *number < kMaxPorts && view.ports().contains(*number)))
    keywords.emplace_back("port");
  if (number && *number <= kMaxVlan && !view.vlan(*number).members.empty()) keywords.emplace_back("vlan");
  if (const auto address = IpAddress::parse(word)) keywords.emplace_back(address->is_multicast() ? "group" : "host");
  if (view.settings().channels.find(std::string_view(word)) != nullptr) keywords.emplace_back("group");
  if (MacAddress::parse(word)) keywords.emplace_back("mac");
  return keywords;
}

std::vector<Suggestion> known_hosts(const SwitchView& view, bool by_mac, const std::string& typed) {
  constexpr size_t kMostRecordsRead = 8192;
  constexpr size_t kMostHostsOffered = 200;
  const std::string start = lower_case(typed);
  std::map<std::string, std::string> ports_by_host;
  const auto add = [&](const IpAddress& address, const MacAddress& mac, PortId port) {
    if (ports_by_host.size() == kMostHostsOffered) return;
    const std::string text = by_mac ? mac.text() : address.text();
    if (text.starts_with(start)) ports_by_host.try_emplace(text, view.port_name(port));
  };
  const EntryTable& entries = view.records().entries();
  size_t work = 0;
  for (EntryTable::Id id = 0; id < entries.end() && work < kMostRecordsRead; ++id, ++work) {
    const Entry& entry = entries[id];
    if (!view.records().is_current(entry)) continue;
    add(entry.last_reporter, entry.last_reporter_mac, entry.key.port);
    if (!entry.hosts) continue;
    for (const HostTracker::Host& host : entry.hosts->hosts()) add(host.name.address, host.name.mac, entry.key.port);
    work += entry.hosts->size();
  }
  std::vector<Suggestion> offered{{by_mac ? "<MAC>" : "<HOST>", by_mac ? "a MAC address" : "an IP address"}};
  for (const auto& [host, port] : ports_by_host) offered.push_back({host, "on " + port});
  return offered;
}

}  // namespace mldsnoop
