// The two families side by side: their settings, and that neither disturbs the other.
#include <gtest/gtest.h>

#include "common/errors.h"
#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

const std::string kOn = "igmp = on\n";

SegmentSettings ipv4_settings(const std::string& file, VlanId vlan = 1) {
  return config_with_ports(kOn + file, 1).resolve().vlan(vlan).of(Family::ipv4);
}

TEST(DualStack, WithIgmpOffIpv4IsFloodedAndDiagnoseSaysSo) {
  PruningSwitch device;
  EXPECT_EQ(device.run("diagnose"), "Nothing wrong was found.\n");
  EXPECT_EQ(device.send(1, join4()), "0 2 3");
  EXPECT_EQ(device.reach4(), "1 2 3");
  EXPECT_EQ(device.device.engine().total_counts().igmp_valid(), 0U);
  EXPECT_MENTIONS(device.run("diagnose"), "IGMP is heard, last from 192.0.2.11, but igmp is off");
  EXPECT_MENTIONS(device.run("explain 239.1.1.1"), "igmp is off");
  EXPECT_THROW(device.run("listen 239.1.1.1"), std::runtime_error);
}

TEST(DualStack, TurningIgmpOnFloodsUntilHostsHaveAnsweredAndOffFloodsAtOnce) {
  PruningSwitch device;
  device.send(2, join());
  for (int round = 0; round < 2; ++round) {
    device.run("set igmp on");
    device.wait(9s);
    EXPECT_EQ(device.reach4(), "1 2 3");
    device.send(1 + round, join4());
    device.wait(2s);
    EXPECT_EQ(device.reach4(), std::to_string(1 + round));
    device.run("set vlan 1 igmp off");
    EXPECT_EQ(device.reach4(), "1 2 3");
    EXPECT_EQ(device.reach(), "2");
    EXPECT_EQ(device.bridge().records().size(), 1U);
    device.run("unset igmp");
    device.run("unset vlan 1 igmp");
  }
}

TEST(DualStack, AKeyGovernsBothFamiliesUnlessItsTwinIsSet) {
  EXPECT_EQ(ipv4_settings("robustness = 3").timers.robustness, 3U);
  EXPECT_EQ(ipv4_settings("igmp-robustness = 4\nvlan.5.robustness = 3", 5).timers.robustness, 4U);
  EXPECT_EQ(ipv4_settings("igmp-robustness = 4\nvlan.5.robustness = 3\nvlan.5.igmp-robustness = inherit", 5)
                .timers.robustness,
            3U);
  EXPECT_EQ(config_with_ports("igmp-querier = off", 1).resolve().every_vlan.ipv6, SegmentSettings());
  EXPECT_EQ(ipv4_settings("version = 1\nssm-range = none\nquerier-address = fe80::5"), ipv4_settings(""));
  EXPECT_EQ(ipv4_settings("last-listener-query-interval = 10ms").timers.last_listener_query_interval, 100ms);
}

TEST(DualStack, MistakesInTheSettingsAreRefused) {
  for (const char* line :
       {"igmp-querier-address = fe80::1", "igmp-querier-address = 239.1.1.1", "querier-address = 192.0.2.1",
        "igmp-version = 4", "igmp-ssm-range = ff3e::/32", "ssm-range = 232.0.0.0/8", "igmp-query-interval = 5s",
        "igmp-version = 2\nv1-compatibility = off", "ssm-map = 232.0.0.0/8", "ssm-map = 2001:db8::1@232.0.0.0/8",
        "ssm-map = @", "flood-groups = 10.0.0.0/8", "static-groups = 2001:db8::1@239.1.1.1",
        "static-groups = 224.0.0.1"}) {
    EXPECT_THROW(ipv4_settings(line), UsageError) << line;
  }
}

TEST(DualStack, EachFamilyHasItsOwnQuerierAndRouterPorts) {
  PruningSwitch device(kOn);
  device.send(1, general_query4());
  device.send(2, pim_hello(105));
  EXPECT_TRUE(device.bridge().segment({1})->querier().is_querier());
  EXPECT_EQ(device.reach4(), "1");
  EXPECT_EQ(device.reach(), "2");
  EXPECT_EQ(device.send(3, join4()), "1");
  EXPECT_EQ(device.send(3, join()), "2");
  EXPECT_MENTIONS(device.run("show routers", Format::json), R"("family": "ipv4", "port": "p1")");
}

TEST(DualStack, OneFamilysOverflowLeavesTheOtherExact) {
  PruningSwitch device(kOn + "max-entries = 8");
  for (uint32_t i = 0; i < 20; ++i) device.send(1, join4(numbered(kGroup4, i)));
  device.send(1, join());
  EXPECT_EQ(device.reach4(ip("239.9.9.9")), "1");
  EXPECT_EQ(device.reach(), "1");
  EXPECT_EQ(device.reach(ip("ff15::9")), "");
}

TEST(DualStack, OneFamilysStormLeavesTheOthersAllowance) {
  PruningSwitch device(kOn + "report-rate-limit = 10\nport.p0.router = always");
  for (int i = 0; i < 20; ++i) device.send(1, join4());
  EXPECT_EQ(device.count(Counter::igmp_rate_limited), 10U);
  EXPECT_EQ(device.send(1, join()), "0");
}

TEST(DualStack, AnIpv6AddressThatLooksLikeIpv4NeverMatchesIt) {
  PruningSwitch device(kOn);
  device.send(1, report(RecordType::allow, kGroup4, sources4("1"), kHost4));
  for (const IpAddress& lookalike : {ip("::ffff:239.1.1.1"), ip("::239.1.1.1"), kGroup4}) {
    Buffer message = wire::build_empty_report(Family::ipv6);
    wire::append_record(message, RecordType::to_ex, lookalike, {});
    device.send(2, wire::build_frame({kSender, kHost, kAllMldv2Routers}, message));
  }
  EXPECT_EQ(device.count(Counter::records_skipped), 3U);
  EXPECT_EQ(device.reach4(), "1");
  EXPECT_THROW(device.run("explain 239.1.1.1 source ::ffff:10.9.0.1"), std::runtime_error);
}

TEST(DualStack, ListsOfGroupsTakeEitherFamily) {
  PruningSwitch device(kOn +
                       "port.p1.allow-groups = 239.0.0.0/8, ff15::/16\nport.p1.deny-groups = 239.1.1.2\n"
                       "port.p2.static-groups = 10.9.0.1@232.1.1.1, ff15::1\nport.p0.router = always");
  for (const char* group : {"239.1.1.1", "239.1.1.2", "238.1.1.1"}) device.send(1, join4(ip(group)));
  device.send(1, join());
  EXPECT_EQ(device.count(Counter::refused_by_policy), 2U);
  EXPECT_EQ(device.reach4(), "1");
  EXPECT_EQ(device.reach4(kSsmGroup4), "2");
  EXPECT_EQ(device.reach(), "1 2");
  device.run("listen 232.5.5.5 include 10.9.0.7");
  EXPECT_EQ(untimed(device.own_mld(0, "232.5")), Lines{"ALLOW 232.5.5.5 {7}"});
}

TEST(DualStack, AHostThatMovesIsFloodedInTheFamiliesThatItSpoke) {
  PruningSwitch device(kOn);
  const MacAddress host{{2, 0, 0, 0, 7, 7}};
  device.send(1, from(host, join4()));
  device.send(2, ethernet({{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}}, host));
  EXPECT_EQ(device.reach4(), "1 2");
  EXPECT_EQ(device.reach(), "");
}

}  // namespace
}  // namespace mldsnoop
