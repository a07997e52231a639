#include <gtest/gtest.h>

#include "common/errors.h"
#include "controlplane/config/text_file.h"
#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

const std::string kClean =
    "query-interval = 90s\nlink-scope = snoop\n\n[vlan.10]\nquerier = off\nquerier-address = fe80::a\n\n"
    "[port.Eth0.5]\ndevice = net_pcap0,iface=a\ntagged = 10,20-22\nstatic-groups = 2001:db8::1@ff3e::1%10\n";

std::string widened(const std::string& ascii, bool big_endian) {
  std::string wide;
  for (const char letter : ascii) wide += big_endian ? std::string{'\0', letter} : std::string{letter, '\0'};
  return wide;
}

std::string with_line_ends(const std::string& text, const char* end) {
  std::string changed;
  for (const char letter : text) changed += letter == '\n' ? std::string(end) : std::string(1, letter);
  return changed;
}

TEST(ConfigFile, EverySpellingMeansWhatTheCleanFileMeans) {
  const std::string untidy =
      "# r\xe9seau\n  Query_Interval=\"1.5 M\"\nLINK-SCOPE\t=\t'Snoop'#x\nvlan.10.querier = No\n[ VLAN 10 ]\n"
      "querier-address = FE80:0000:0:0::000A\n[Port.Eth0.5]\ndevice = \"net_pcap0,iface=a\"\ntagged = \"22\", 10 , 20 "
      "- 21,\n"
      "static_groups = 2001:DB8::0.0.0.1 @ [FF3E:0::1] % 10";
  const std::vector<std::string> spellings{kClean,
                                           "\xef\xbb\xbf" + kClean,
                                           "\xff\xfe" + widened(with_line_ends(kClean, "\r\n"), false),
                                           "\xfe\xff" + widened(kClean, true),
                                           widened(kClean, false),
                                           with_line_ends(kClean, "\r"),
                                           with_line_ends(kClean, "\t; it's \"fine\" # caf\xe9\n"),
                                           untidy};
  for (const std::string& spelling : spellings) EXPECT_EQ(parse_config(spelling, "f").text(), kClean);
}

TEST(ConfigFile, SectionsOverrideTheTopLevel) {
  const Settings settings = parse_config("pvid = 7\n" + kClean + "[port.b]\npvid = none\n", "f").resolve();
  EXPECT_EQ(settings.vlan(10).ipv6.timers.query_interval, 90s);
  EXPECT_FALSE(settings.vlan(10).ipv6.querier);
  EXPECT_TRUE(settings.vlan(11).ipv6.querier);
  EXPECT_EQ(settings.ports[0].pvid, 7U);
  EXPECT_EQ(settings.ports[1].pvid, std::nullopt);
}

TEST(ConfigFile, EveryDefaultReadsBackAsItself) {
  for (const Setting& setting : setting_table()) {
    if (setting.name == "device") continue;
    SettingValues values;
    setting.parse(setting.default_text())(values);
    EXPECT_EQ(setting.write(values), setting.default_text());
  }
}

TEST(ConfigFile, AValueWithCommentCharactersSurvivesSaving) {
  Config config;
  config.set(SettingKey::parse("port.a.device").front(), "net_pcap0,rx_pcap=it's #1;.pcap", "");
  EXPECT_EQ(parse_config(config.text(), "f").resolve().ports[0].device, "net_pcap0,rx_pcap=it's #1;.pcap");
}

TEST(ConfigFile, RatesAndMarksAreReadInTheirUsualSpellings) {
  for (const auto& [key, typed, saved] :
       std::vector<std::array<std::string, 3>>{{"rate", "5M", "5M"},
                                               {"rate", "2.5g", "2.5G"},
                                               {"rate", "100 Mbit/s", "100M"},
                                               {"rate", "1000Mbps", "1G"},
                                               {"rate", "1544000", "1.544M"},
                                               {"rate", "64 kb/s", "64k"},
                                               {"rate", "Unlimited", "unlimited"},
                                               {"priority-dscp", "CS7 + cs6, EF af41", "48+56,46,34"},
                                               {"priority-dscp", "46", "46"},
                                               {"priority-dscp", "none", "none"}}) {
    SettingValues values;
    find_setting(key).parse(typed)(values);
    EXPECT_EQ(find_setting(key).write(values), saved);
  }
  EXPECT_EQ(parse_config("[port.a]\nrate = 2.5G", "f").resolve().ports[0].rate, 2'500'000'000U);
}

TEST(ConfigFile, LaterKeysLeaveEarlierAbbreviationsUnique) {
  EXPECT_EQ(find_shortened_setting("queue", Scope::port).name, "queues");
  EXPECT_EQ(find_shortened_setting("flood", Scope::port).name, "flood-unregistered");
  EXPECT_EQ(find_shortened_setting("queue-", Scope::port).name, "queue-time");
}

std::string error_of(const std::string& text) {
  try {
    parse_config(text, "f").resolve();
  } catch (const UsageError& error) {
    return error.what();
  }
  return "accepted";
}

TEST(ConfigFile, ErrorsNameTheLineAndTheCause) {
  std::string many_ports;
  for (unsigned port = 0; port <= kMaxPorts; ++port) many_ports += "[port.p" + std::to_string(port) + "]\n";
  const std::vector<std::pair<std::string, std::string>> cases{
      {"\nrobustnes = 2", "f:2: unknown key \"robustnes\"; did you mean \"robustness\"?"},
      {"querier = on\nQUERIER = on", "f:2: querier is repeated; it is already set at f:1"},
      {"robustness = 0", "f:1: robustness: \"0\" is not a whole number from 1 to 255"},
      {"robustness =", "f:1: robustness: the value is missing"},
      {"max-entries = 99999999999999999999", "from 1 to 16777216"},
      {"query-interval = 5d", "is not a duration"},
      {"query-interval = 1.0005", "whole milliseconds"},
      {"query-interval = 9223372036854775m", "is not a duration"},
      {"query-interval = 5\n\nquery-response-interval = 5",
       "f:1 and f:3: query-response-interval (5s) must be less than query-interval (5s)"},
      {"version = 1\n[vlan.4]\nv1-compatibility = off", "f:1 and f:3: in VLAN 4, version = 1"},
      {"[port.a]\nstatic-groups = ff15::1%9", "f:2: static-groups: ff15::1%9 is for a VLAN that port a does not carry"},
      {"[port.a]\nrobustness = 2", "f:2: robustness is a setting of the VLAN, not of a port"},
      {"querier-address = 2001:db8::1", "fe80::/64"},
      {"allow-groups = none", "or all"},
      {"tagged = 20-10", "from a lower ID"},
      {"rate = 100", "is not a rate from 64k to 800G bits a second"},
      {"rate = 5 MB/s", "is not a rate"},
      {"rate = -5M", "is not a rate"},
      {"rate = 99999999999999G", "is not a rate"},
      {"priority-dscp = 64", "from 0 to 63"},
      {"priority-dscp = af44", "from 0 to 63"},
      {"priority-dscp = 46,ef", "DSCP 46 is listed twice"},
      {"priority-dscp = 1,2,3,4", "only three marked classes"},
      {"[vlan.4095]", "from 1 to 4094"},
      {"[bridge]", "unknown section"},
      {"[port.../x]", "cannot name a port"},
      {"querier on", "expected KEY = VALUE"},
      {"querier = \"on", "not closed"},
      {"querier = \x1b[2J", "\"?[2J\""},
      {std::string("ab\0c", 4), "not a text file"},
      {std::string(kMaxTextLine + 1, 'a'), "longer than the limit"},
      {many_ports, "f:64: too many ports"}};
  for (const auto& [text, expected] : cases) EXPECT_MENTIONS(error_of(text), expected);
}

}  // namespace
}  // namespace mldsnoop
