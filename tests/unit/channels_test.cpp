// Named channels and profiles: how they resolve, what is refused, and how the console changes, shows and saves them.
#include <gtest/gtest.h>

#include "common/errors.h"
#include "controlplane/config/config_editor.h"
#include "controlplane/config/values.h"
#include "controlplane/engine/rollback_steps.h"
#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

const std::string kLineup =
    "[channels.sport]\ngroups = 239.1.2.0/24, ff15::2:0/112\nrate = 8M\n"
    "[channels.news]\ngroups = ff15::1\n";

IpAddress group_at(std::string_view text) { return IpAddress::parse(text).value(); }
std::string spelled(const std::vector<GroupPrefix>& prefixes) { return values::Prefixes{"-"}.write(prefixes); }

template <class Action>
std::string refusal_of(Action action) {
  try {
    action();
  } catch (const UsageError& error) {
    return error.what();
  }
  return "accepted";
}

Lines warnings_about(const std::string& file) {
  Config config = parse_config(file, "f");
  config.review();
  return config.take_warnings();
}

void assign_in(Config& config, const std::string& key, const std::string& value) {
  config.set_all(SettingKey::parse(key), value, "");
}

TEST(Channels, AGroupIsFoundInAnyOfItsChannelsPrefixes) {
  const Channels channels =
      parse_config(kLineup + "[channels.all-scopes]\ngroups = ff3x::9:0/112, 239.9.0.0/16, 239.9.1.0/24", "f")
          .resolve()
          .channels;
  for (const auto& [group, name] : std::vector<std::pair<std::string, std::string>>{{"239.1.2.0", "sport"},
                                                                                    {"239.1.2.255", "sport"},
                                                                                    {"239.1.3.0", ""},
                                                                                    {"239.1.1.255", ""},
                                                                                    {"ff15::2:ffff", "sport"},
                                                                                    {"ff15::1", "news"},
                                                                                    {"ff15::2", ""},
                                                                                    {"ff35::9:1", "all-scopes"},
                                                                                    {"ff3e::9:1", "all-scopes"},
                                                                                    {"ff35::a:1", ""},
                                                                                    {"239.9.2.1", "all-scopes"},
                                                                                    {"224.0.0.1", ""}}) {
    const Channel* found = channels.find(group_at(group));
    EXPECT_EQ(found != nullptr ? found->name : "", name) << group;
  }
  EXPECT_EQ(channels.find("sport")->rate, 8'000'000U);
  EXPECT_EQ(channels.find("spor"), nullptr);
}

TEST(Channels, ANameStandsForItsGroupsInEveryKindOfList) {
  const Settings settings =
      parse_config(
          "metrics-groups = news\nssm-range = sport\nigmp-ssm-range = sport\nssm-map = 192.0.2.1@sport\n"
          "[vlan.2]\nmulticast-vlans = sport%9, 239.0.0.0/8%8\n"
          "[port.a]\nallow-groups = sport 239.9.9.9\nsend-groups = 2001:db8::1 @ sport, news\nstatic-groups = "
          "news%1\n" +
              kLineup,
          "f")
          .resolve();
  EXPECT_EQ(spelled(settings.appliance.metrics_groups), "ff15::1/128");
  EXPECT_EQ(spelled(settings.every_vlan.ipv6.ssm_range), "ff15::2:0/112");
  EXPECT_EQ(spelled(settings.every_vlan.ipv4.ssm_range), "239.1.2.0/24");
  EXPECT_EQ(values::SsmMap::write(settings.every_vlan.ipv4.ssm_map), "192.0.2.1@239.1.2.0/24");
  const SegmentSettings ipv4 = settings.vlan(2).of(Family::ipv4);
  EXPECT_EQ(values::MulticastVlans::write(ipv4.multicast_vlans), "239.1.2.0/24%9,239.0.0.0/8%8");
  EXPECT_EQ(ipv4.multicast_vlan_of(group_at("239.1.2.1")), 9);
  EXPECT_EQ(ipv4.multicast_vlan_of(group_at("239.1.3.1")), 8);
  EXPECT_EQ(ipv4.multicast_vlan_of(group_at("238.1.3.1")), std::nullopt);
  const PortSettings& port = settings.ports[0];
  EXPECT_EQ(spelled(port.allow_groups), "239.1.2.0/24,ff15::2:0/112,239.9.9.9/32");
  EXPECT_EQ(values::SendRules::write(port.send_groups.value()), "2001:db8::1@ff15::2:0/112,ff15::1/128");
  EXPECT_EQ(values::StaticGroupList::write(port.static_groups), "ff15::1%1");
}

TEST(Profiles, ASectionWinsOverItsProfileAndThatOverItsBaseAndTheTopLevel) {
  const Settings settings =
      parse_config(
          "max-groups = 9\nmax-sources = 9\nrobustness = 9\n"
          "[port.a]\nprofile = room\nmax-groups = 1\n[port.b]\n[vlan.2-4]\nprofile = room\n[vlan.3]\nrobustness = 3\n"
          "[vlan.4]\nprofile = none\n[profile.room]\nprofile = base\nmax-groups = 2\n"
          "[profile.base]\nmax-groups = 3\nisolated = on\nrobustness = 4\n",
          "f")
          .resolve();
  EXPECT_EQ(settings.ports[0].max_groups, 1U);
  EXPECT_EQ(settings.ports[0].max_sources, 9U);
  EXPECT_TRUE(settings.ports[0].isolated);
  EXPECT_FALSE(settings.ports[1].isolated);
  EXPECT_EQ(settings.vlan(2).ipv4.timers.robustness, 4U);
  EXPECT_EQ(settings.vlan(3).ipv6.timers.robustness, 3U);
  EXPECT_EQ(settings.vlan(4).ipv6.timers.robustness, 9U);
  for (const Family family : kFamilies) {
    EXPECT_EQ(settings.vlan(2).of(family).limits.max_groups, 2U);
    EXPECT_EQ(settings.vlan(4).of(family).limits, GroupLimits());
    EXPECT_EQ(settings.every_vlan.of(family).limits, GroupLimits());
  }
}

TEST(MulticastVlanSettings, ATopLevelListLeavesOutTheVlansThatItNames) {
  const Settings settings = parse_config("multicast-vlans = ff15::/16%100, ff18::/16%200", "f").resolve();
  EXPECT_EQ(settings.vlan(7).ipv6.multicast_vlan_of(group_at("ff15::1")), 100);
  EXPECT_TRUE(settings.vlan(100).ipv6.multicast_vlans.empty());
  EXPECT_TRUE(settings.vlan(200).ipv6.multicast_vlans.empty());
}

TEST(ChannelsAndProfiles, MistakesAreRefusedWithTheirLines) {
  for (const auto& [file, message] : std::vector<std::pair<std::string, std::string>>{
           {"[profile.a]\nprofile = a", "f:2: profile.a.profile: profile a names itself"},
           {"[profile.a]\nprofile = b\n[profile.b]\nprofile = a",
            "f:4: profile.a.profile: profile a names itself through"},
           {"[profile.room]\n[vlan.2]\nprofile = rom",
            "f:3: vlan.2.profile: there is no profile \"rom\"; did you mean"},
           {"profile = a", "f:1: profile belongs to a port or a VLAN"},
           {"[profile.a]\nworkers = 2", "f:2: workers is a setting of the appliance"},
           {"[profile.a]\ndevice = eth0", "f:2: device belongs to one port"},
           {"[profile.a.b]", "f:1: \"a.b\" is not a name"},
           {"[channels.all]", "f:1: \"all\" is not a name"},
           {"[channels.a]\npvid = 2", "f:2: unknown key \"pvid\""},
           {"[channels.a]\ngroups = 10.0.0.1", "f:2: channels.a.groups: \"10.0.0.1\" is not a multicast address"},
           {"[channels.a]\nrate = unlimited", "f:2: channels.a.rate: \"unlimited\" is not a rate"},
           {"[profile.a]\ndeny-groups = sprot\n" + kLineup,
            "f:2: profile.a.deny-groups: \"sprot\" is not a multicast prefix, nor a channel; did you mean \"sport\""},
           {"allow-groups = a\n[channels.a]\nrate = 1M", "f:1: allow-groups: channel a has no groups"},
           {"allow-groups = sport, all", "f:1: allow-groups: \"all\" cannot stand in a list"},
           {"multicast-vlans = sport", "f:1: multicast-vlans: \"sport\" is not a group prefix and the VLAN"},
           {"send-groups = 239.1.1.1@sport", "\"239.1.1.1@sport\" is not a group prefix, or a unicast source"},
           {"send-groups = 192.0.2.1@news\n" + kLineup, "f:1: send-groups: channel news has no IPv4 group"},
           {"static-groups = sport\n" + kLineup, "f:1: static-groups: channel sport holds the range 239.1.2.0/24"},
           {kLineup + "[channels.tennis]\ngroups = 239.1.2.7",
            "f:2 and f:7: channels sport and tennis overlap at 239.1.2.7"},
           {kLineup + "[channels.wide]\ngroups = ff1x::1", "overlap at ff15::1"},
           {"multicast-vlans = news%2, ff15::1%3\n" + kLineup,
            "f:1: multicast-vlans: ff15::1/128 cannot come from both"},
           {"[vlan.2-9]\nprofile = a\n[profile.a]\nmulticast-vlans = ff15::/16%5",
            "f:4: multicast-vlans: VLAN 5 cannot be its own"},
           {"[vlan.2]\nmulticast-vlans = ff15::/16%3\n[vlan.3]\nmulticast-vlans = ff15::1%4",
            "f:2 and f:4: multicast-vlans: VLAN 2 gets ff15::/16 from VLAN 3, which itself"},
           {"multicast-vlans = ff15::/16%3\n[vlan.3]\nmulticast-vlans = ff15::1%4", "cannot form a chain"},
           {"[profile.a]\nquery-interval = 2s\n[vlan.2]\nprofile = a", "f:2: in VLAN 2, query-response-interval"}}) {
    EXPECT_MENTIONS(refusal_of([&text = file] { parse_config(text, "f").resolve(); }), message);
  }
}

TEST(ChannelsAndProfiles, WhatCannotWorkGetsOneWarningWithItsLine) {
  const std::string rooms = "[vlan.2-900]\nmulticast-vlans = 239.0.0.0/8%1\n[port.a]\ntagged = 2-900\n";
  const std::string cannot = ": multicast-vlans cannot deliver its groups while ";
  EXPECT_EQ(warnings_about("igmp = on\n" + rooms), Lines());
  EXPECT_EQ(warnings_about(rooms), Lines{"f:2" + cannot + "igmp is off in VLAN 1-900"});
  EXPECT_EQ(warnings_about("igmp = on\n" + rooms + "pvid = none"), Lines{"f:3" + cannot + "no port carries VLAN 1"});
  EXPECT_EQ(warnings_about("igmp = on\n" + rooms + "[vlan.1]\nigmp-snooping = off"),
            Lines{"f:3" + cannot + "snooping is off in VLAN 1"});
  EXPECT_EQ(warnings_about("[channels.a]"), Lines{"f:1: channel a has no groups, so it is ignored"});
  const std::string guarded = "[profile.a]\nsend-groups = none\nmax-groups = 2\n[vlan.2]\nprofile = a\n";
  EXPECT_EQ(warnings_about(guarded),
            Lines{"f:2: send-groups has no effect, as it is a setting of a port and no port uses profile a"});
  EXPECT_EQ(warnings_about(guarded + "[port.a]\nprofile = a"), Lines());
}

TEST(ChannelsAndProfiles, AThousandRoomsStayAFewLinesWhenSaved) {
  const std::string file = kLineup + "[profile.room]\nallow-groups = sport\n[vlan.101-1100]\nprofile = room\n";
  Config config = parse_config(file, "f");
  EXPECT_MENTIONS(config.text(), "allow-groups = sport\n\n[vlan.101-1100]\nprofile = room\n");
  assign_in(config, "vlan.101-1100.max-groups", "2");
  const std::string longer = edit_config_text(file, config);
  EXPECT_EQ(longer, file + "max-groups = 2\n");
  assign_in(config, "vlan.105.max-groups", "3");
  EXPECT_EQ(edit_config_text(longer, config), longer + "\n[vlan.105]\nmax-groups = 3\n");
  assign_in(config, "vlan.101-600.max-groups", "3");
  EXPECT_EQ(edit_config_text(longer, config),
            file + "\n[vlan.601-1100]\nmax-groups = 2\n\n[vlan.101-600]\nmax-groups = 3\n");
  config = parse_config(file, "f");
  config.unset(SettingKey::parse("vlan.105.profile").front());
  EXPECT_TRUE(edit_config_text(file, config).ends_with("[vlan.101-104,106-1100]\nprofile = room\n"));
}

TEST(ChannelsAndProfiles, ARollbackInStepsRestoresAChannelWithItsUsers) {
  const auto earlier = std::make_shared<const Config>(
      parse_config("metrics-groups = a\n[channels.a]\ngroups = ff15::1\n[profile.p]\n[vlan.2]\nprofile = p", "f"));
  Config config = parse_config("metrics-groups = b\n[channels.b]\ngroups = ff15::1", "f");
  for (const RollbackStep& step : rollback_steps(config, earlier)) {
    config = step.applied_to(config);
    EXPECT_NO_THROW(config.resolve()) << step.action;
  }
  EXPECT_EQ(config.text(), earlier->text());
}

TEST(ChannelsAtTheConsole, AChangeTakesEffectWhereverTheNameIsUsed) {
  PruningSwitch device(kLineup + "[profile.room]\nallow-groups = news\n[port.p1]\nprofile = room\n");
  device.send(1, join(kGroup));
  EXPECT_EQ(device.reach(), "1");
  device.run("set channels.news.gr ff15::7");
  EXPECT_MENTIONS(device.run("show port info p1", Format::json), R"("profile": "room", "allow_groups": "ff15::7/128")");
  EXPECT_EQ(device.reach(), "");
  device.run("set profile.room.allow-groups ff15::1, news");
  device.send(1, join(kGroup));
  EXPECT_EQ(device.reach(), "1");
  device.run("set channels.n.groups ff15::1");
  device.run("set profile.room.deny-groups n");
  EXPECT_EQ(device.reach(), "");
}

TEST(ChannelsAtTheConsole, WhatIsInUseCannotBeRemoved) {
  TestSwitch device(kLineup + "[profile.room]\nallow-groups = news\n[vlan.1]\nprofile = room\n");
  const auto refusal = [&](const char* command) {
    try {
      return device.run(command);
    } catch (const std::exception& error) {
      return std::string(error.what());
    }
  };
  EXPECT_MENTIONS(refusal("unset channels.news"), "channel news is in use by profile.room.allow-groups");
  EXPECT_MENTIONS(refusal("unset channels.news.groups"), "channel news is in use by profile.room.allow-groups");
  EXPECT_MENTIONS(refusal("unset profile.room"), "profile room is in use by vlan.1.profile");
  EXPECT_MENTIONS(refusal("set vlan 1 deny-groups films"), "nor a channel");
  EXPECT_MENTIONS(refusal("set vlan 1 profile suite"), "there is no profile");
  for (const char* key :
       {"profile.room.allow-groups", "channels.news.groups", "channels.sport", "vlan.1.profile", "profile.room"})
    device.run(std::string("unset ") + key);
  EXPECT_FALSE(mentions(device.run("show running-config"), "[channels"));
  EXPECT_FALSE(mentions(device.run("show running-config"), "profile"));
}

TEST(ChannelsAtTheConsole, AChangeIsWarnedOfOnce) {
  TestSwitch device(kLineup);
  EXPECT_MENTIONS(device.run("set vlan 1 multicast-vlans news%9"), "while no port carries VLAN 9");
  EXPECT_EQ(device.run("set robustness 3"), "");
  EXPECT_EQ(device.run("set port p0 tagged 9"), "");
  EXPECT_MENTIONS(device.run("set vlan 9 snooping off"), "while snooping is off in VLAN 9");
  EXPECT_MENTIONS(device.run("port detach p0"), "while no port carries VLAN 9");
}

TEST(ChannelsAtTheConsole, NamesAreShownBesideAddressesAndTakenInTheirPlace) {
  PruningSwitch device(kLineup);
  device.send(1, join(kGroup));
  device.reach();
  device.wait(1s);
  for (const std::string table : {"groups", "hosts", "streams", "events"}) {
    EXPECT_MENTIONS(device.run("show " + table + " group news"), "ff15::1 (news)");
    EXPECT_MENTIONS(device.run("show " + table, Format::json), R"("channel": "news")");
    EXPECT_FALSE(mentions(device.run("show " + table + " group sport"), "ff15::1"));
  }
  EXPECT_EQ(device.run("explain news"), device.run("explain ff15::1"));
  EXPECT_MENTIONS(device.run("explain sport"), "239.1.2.0 of channel sport; for another of its groups");
  device.run("set channels.news.groups ff15::/120");
  EXPECT_MENTIONS(device.run("explain news", Format::json), R"("group": "ff15::1", "channel": "news")");
}

TEST(ChannelsAtTheConsole, NamesAreCompleted) {
  const TestSwitch device(kLineup + "[profile.room]\n");
  for (const auto& [line, word] :
       std::vector<std::pair<std::string, std::string>>{{"explain sp", "sport"},
                                                        {"show streams group n", "news"},
                                                        {"set chan", "channels."},
                                                        {"set channels.s", "channels.sport."},
                                                        {"set channels.sport.g", "channels.sport.groups"},
                                                        {"unset profile.", "profile.room."},
                                                        {"set profile.room.isol", "profile.room.isolated"},
                                                        {"set vlan 1 max-b", "max-bandwidth"},
                                                        {"set port p0 profile r", "room"},
                                                        {"set allow-groups news,s", "news,sport"}}) {
    Lines offered;
    for (const Suggestion& each : device.console.complete(line)) {
      if (!each.is_placeholder()) offered.push_back(each.word);
    }
    EXPECT_EQ(offered, Lines{word}) << line;
  }
}

}  // namespace
}  // namespace mldsnoop
