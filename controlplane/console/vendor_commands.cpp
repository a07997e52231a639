#include "controlplane/console/vendor_commands.h"

#include <algorithm>
#include <array>

#include "common/text.h"

namespace mldsnoop {
namespace {

// Words to ignore: other vendors' commands name the protocol, while ours serve both MLD and IGMP.
constexpr auto kIgnoredWords = std::to_array<std::string_view>(
    {"do", "run", "ip", "ipv6", "igmp", "mld", "snooping", "igmp-snooping", "mld-snooping", "multicast", "system"});

// The first words of another vendor's command, and our command for it. The first match is used.
constexpr auto kPhrases = std::to_array<std::pair<std::string_view, std::string_view>>({
    {"show interfaces counters", "show port stats all"},
    {"show interfaces statistics", "show port stats all"},
    {"show interfaces", "show ports"},
    {"show groups", "show groups"},
    {"show membership", "show groups"},
    {"show address", "show groups"},
    {"show mdb", "show groups"},
    {"show querier", "show querier"},
    {"show mrouter", "show routers"},
    {"show mroute", "show streams"},
    {"show route", "show streams"},
    {"show statistics", "show counters"},
    {"show traffic", "show counters"},
    {"show mac-address-table", "show mac"},
    {"show mac address-table", "show mac"},
    {"show ethernet-switching", "show mac"},
    {"show configuration", "show running-config"},
    {"show startup-config", "show unsaved"},
    {"show compare", "show unsaved"},
    {"show logging", "show events"},
    {"show history", "show events"},
    {"show alarms", "diagnose"},
    {"show tech-support", "diagnose"},
    {"show uptime", "show version"},
    {"show etherchannel", "show port info all"},
    {"show lacp", "show port info all"},
    {"show processes", "show workers"},
    {"show vlan brief", "show vlans"},
    {"no shutdown", "set port PORT enabled on"},
    {"shutdown", "set port PORT enabled off"},
    {"disable", "set port PORT enabled off"},
    {"no", "unset KEY"},
    {"delete", "unset KEY"},
    {"default", "unset KEY"},
    {"write", "save"},
    {"copy", "save"},
    {"commit confirmed", "rollback in DURATION"},
    {"commit", "save"},
    {"configure", "set KEY VALUE"},
    {"edit", "set KEY VALUE"},
    {"interface", "set port PORT KEY VALUE"},
    {"description", "set port PORT description TEXT"},
    {"switchport", "set port PORT pvid VLAN"},
    {"clear interfaces", "clear port stats all"},
    {"clear membership", "clear groups"},
    {"clear groups", "clear groups"},
    {"clear mac address-table", "clear mac"},
    {"debug", "monitor"},
    {"terminal monitor", "monitor"},
    {"terminal length", "show ... | no-more"},
    {"logout", "exit"},
    {"end", "exit"},
    {"halt", "terminate"},
});

}  // namespace

std::optional<std::string> our_command_for(std::string_view line) {
  const std::string typed = lower_case(line);
  std::vector<std::string_view> words = split(typed, " \t");
  const bool names_protocol = std::erase_if(words, [](std::string_view word) {
                                return std::count(kIgnoredWords.begin(), kIgnoredWords.end(), word) != 0;
                              }) != 0;
  for (const auto& [theirs, ours] : kPhrases) {
    const std::vector<std::string_view> phrase = split(theirs, " ");
    // A word matches from three letters, or two for a verb, so that a typo in one of our commands is not taken for
    // another vendor's.
    const auto fits = [&](std::string_view whole, std::string_view word) {
      return whole.starts_with(word) && word.size() >= (whole == "show" || whole == "write" || whole == "no" ? 2 : 3);
    };
    const bool is_our_own = theirs == ours && !names_protocol;
    if (!is_our_own && phrase.size() <= words.size() && std::equal(phrase.begin(), phrase.end(), words.begin(), fits))
      return std::string(ours);
  }
  if (names_protocol && words.size() == 1 && std::string_view("show").starts_with(words[0])) return "show querier";
  return std::nullopt;
}

}  // namespace mldsnoop
