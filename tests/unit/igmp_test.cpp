// Where IGMP's rules differ from MLD's.
#include <gtest/gtest.h>

#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

using enum RecordType;

const std::string kWithQuerier = "igmp = on\nigmp-querier-address = 192.0.2.100\n";
const IpAddress kSecondSource4 = ip("10.9.0.2");

const Segment& ipv4_of(TestSwitch& device) { return *device.bridge().segment({1, Family::ipv4}); }

TEST(Igmp, EveryVersionJoinsAndTheNewerOnesLeave) {
  PruningSwitch device(kWithQuerier);
  device.send(1, join4());
  device.send(2, v1_report(kGroup4, kHost4));
  device.send(3, igmp1_report());
  EXPECT_EQ(device.reach4(), "1 2 3");
  EXPECT_MENTIONS(device.run("explain 239.1.1.1"), "IGMPv1 record");
  device.send(1, leave4());
  device.send(2, v1_done(kGroup4, kHost4));
  device.wait(2s);
  EXPECT_EQ(device.reach4(), "3");
  EXPECT_EQ(device.own_mld(2, "239"), (Lines{"20000 Query 239.1.1.1", "21000 Query 239.1.1.1"}));
}

TEST(Igmp, GroupsThatShareAMacAddressStayApart) {
  PruningSwitch device(kWithQuerier);
  device.send(1, join4());
  EXPECT_EQ(device.reach4(ip("239.129.1.1")), "");
  EXPECT_EQ(device.reach4(ip("225.0.0.1")), "");
  EXPECT_EQ(device.reach4(ip("224.0.1.1")), "");
}

TEST(Igmp, TheLocalBlockIsFloodedWhateverLinkScopeSays) {
  PruningSwitch device(kWithQuerier + "link-scope = snoop");
  for (const char* group : {"224.0.0.0", "224.0.0.1", "224.0.0.251"}) {
    device.send(1, join4(ip(group)));
    EXPECT_EQ(device.reach4(ip(group)), "1 2 3");
  }
  EXPECT_EQ(device.bridge().records().size(), 1U);
}

TEST(Igmp, AnIgmp1HostOutlastsEveryLeaveAndEveryFastLeave) {
  for (const char* mode : {"off", "immediate", "tracked"}) {
    PruningSwitch device(kWithQuerier + "fast-leave = " + mode);
    device.send(1, igmp1_report());
    device.send(1, v1_report(kGroup4, kOtherHost4));
    device.send(1, v1_done(kGroup4, kOtherHost4));
    device.send(1, report(block, kGroup4, sources4("1"), kOtherHost4));
    device.send(1, leave4(kGroup4, kOtherHost4));
    device.wait(259s);
    EXPECT_EQ(device.reach4(), "1") << mode;
    device.send(1, v1_report(kGroup4, kOtherHost4));
    device.wait(1s);
    device.send(1, v1_done(kGroup4, kOtherHost4));
    device.wait(2s);
    EXPECT_EQ(device.reach4(), "") << mode;
  }
}

TEST(Igmp, AnIgmp1HostIsGivenItsTenSecondsUnderShortTimers) {
  PruningSwitch device(kWithQuerier + "query-interval = 2s\nquery-response-interval = 500ms");
  device.send(1, igmp1_report());
  device.wait(12s);
  EXPECT_EQ(device.reach4(), "1");
  device.run("clear groups");
  device.wait(10s);
  EXPECT_EQ(device.reach4(), "1 2 3");
}

TEST(Igmp, OnlyGeneralQueriesElectAndTheUnspecifiedAddressLoses) {
  PruningSwitch device(kWithQuerier);
  device.send(0, query({3, kGroup4, 1s}, kRouter4));
  device.send(1, general_query4(kIgmp.unspecified));
  EXPECT_TRUE(ipv4_of(device).querier().is_querier());
  EXPECT_EQ(device.send(2, join4()), "0 1");
  device.send(0, general_query4());
  EXPECT_EQ(ipv4_of(device).querier().elected().value().address, kRouter4);

  PruningSwitch unnamed("igmp = on");
  unnamed.send(0, general_query4(kIgmp.unspecified));
  EXPECT_TRUE(ipv4_of(unnamed).querier().is_querier());
  EXPECT_MENTIONS(unnamed.run("diagnose"), "asks from 0.0.0.0");
  EXPECT_FALSE(mentions(unnamed.run("diagnose"), "loop"));
  unnamed.send(0, general_query4(ip("223.255.255.254")));
  EXPECT_FALSE(ipv4_of(unnamed).querier().is_querier());
  EXPECT_FALSE(mentions(unnamed.run("diagnose"), "asks from 0.0.0.0"));
}

TEST(Igmp, PimDvmrpAndRouterDiscoveryMakeRouterPorts) {
  PruningSwitch device(kWithQuerier, 5);
  device.send(1, pim_hello(105, kRouter4));
  device.send(2,
              wire::build_frame({kSender, kRouter4, ip("224.0.0.4")}, Buffer{wire::kDvmrp, 1, 0, 0, 0, 0x0e, 0xff, 3}));
  device.send(3, mrd(kIgmp.type.mrd_advertisement, 20, kRouter4));
  EXPECT_EQ(device.reach4(), "1 2 3");
  EXPECT_EQ(device.reach(), "");
  device.wait(35s);
  EXPECT_EQ(device.reach4(), "1 3");
}

TEST(Igmp, ALeaveForNoGroupIsPassedToRoutersAndAnsweredOnceASecond) {
  PruningSwitch device(kWithQuerier + "proxy-reporting = on\nport.p0.router = always");
  for (int i = 0; i < 5; ++i) EXPECT_EQ(device.send(1, v1_done(kIgmp.unspecified, kHost4)), "0");
  device.wait(5s);
  EXPECT_EQ(device.own_mld(1, "0.0.0.0"), (Lines{"20000 Query 0.0.0.0", "21000 Query 0.0.0.0"}));
}

TEST(Igmp, TheProxySpeaksTheQueriersVersion) {
  const std::array<Lines, 3> expected{
      Lines{"v1 Report 239.1.1.1", "v1 Report 239.1.1.1"},
      Lines{"v2 Report 239.1.1.1", "v2 Report 239.1.1.1", "Leave 239.1.1.1"},
      Lines{"TO_EX 239.1.1.1 {}", "TO_EX 239.1.1.1 {}", "TO_IN 239.1.1.1 {}", "TO_IN 239.1.1.1 {}"}};
  for (unsigned version = 1; version <= 3; ++version) {
    PruningSwitch device(kWithQuerier + "proxy-reporting = on");
    device.send(0, general_query4(kRouter4, version));
    device.wait(15s);
    EXPECT_EQ(device.send(1, join4()), "");
    device.wait(5s);
    device.send(1, leave4());
    device.wait(5s);
    EXPECT_EQ(untimed(device.own_mld(0, "239")), expected.at(version - 1));
  }
}

TEST(Igmp, ARouterThatHearsOnlyTheProxyDoesNotCutAnIgmp1HostShort) {
  PruningSwitch device(kWithQuerier + "proxy-reporting = on");
  device.send(0, general_query4());
  device.send(1, igmp1_report());
  device.send(0, query({3, kGroup4, 1s}, kRouter4));
  device.wait(9s);
  EXPECT_EQ(device.reach4(), "1");
}

TEST(Igmp, AnIgmp1QuerierAsksOnlyInGeneral) {
  PruningSwitch device(kWithQuerier + "igmp-version = 1");
  device.send(1, v1_report(kGroup4, kHost4));
  device.send(1, v1_done(kGroup4, kHost4));
  device.wait(15s);
  EXPECT_EQ(device.reach4(), "1");
  EXPECT_EQ(untimed(device.own_mld(1, "v1 Query")), Lines{"v1 Query 0.0.0.0"});
}

TEST(SsmMap, AnOlderHostsJoinNamesTheMappedSourcesInEitherFamily) {
  PruningSwitch device(kWithQuerier + "ssm-map = 10.9.0.1@232.1.0.0/16, 10.9.0.3@232.1.1.1, 2001:db8::1@ff3e::/32");
  device.send(1, v1_report(kSsmGroup4, kHost4));
  device.send(2, igmp1_report(kSsmGroup4));
  device.send(3, join4(kSsmGroup4));
  device.send(3, v1_report(ip("232.2.0.1"), kHost4));
  device.send(3, v1_report(kSsmGroup));
  EXPECT_EQ(device.reach4(kSsmGroup4), "1 2");
  EXPECT_EQ(device.reach4(kSsmGroup4, ip("10.9.0.3")), "1 2");
  EXPECT_EQ(device.reach4(kSsmGroup4, kSecondSource4), "");
  EXPECT_EQ(device.reach4(ip("232.2.0.1")), "");
  EXPECT_EQ(device.reach(kSsmGroup), "3");
  EXPECT_MENTIONS(device.run("explain 232.1.1.1 source 10.9.0.1"), "ssm-map");
  device.send(1, v1_done(kSsmGroup4, kHost4));
  device.send(3, v1_done(kSsmGroup));
  device.wait(2s);
  EXPECT_EQ(device.reach4(kSsmGroup4), "2");
  EXPECT_EQ(device.reach(kSsmGroup), "");
}

TEST(SsmMap, TheRouterIsToldTheSourcesWithoutAProxy) {
  PruningSwitch device(kWithQuerier + "ssm-map = 10.9.0.1@232.0.0.0/8");
  device.send(0, general_query4());
  device.send(1, v1_report(kSsmGroup4, kHost4));
  device.wait(15s);
  EXPECT_EQ(untimed(device.own_mld(0, "ALLOW")), Lines(2, "ALLOW 232.1.1.1 {1}"));
  device.send(0, general_query4());
  device.wait(10s);
  EXPECT_EQ(device.own_mld(0, "IS_IN 232.1.1.1 {1}").size(), 1U);
  device.send(1, v1_done(kSsmGroup4, kHost4));
  device.wait(5s);
  EXPECT_EQ(untimed(device.own_mld(0, "232")), Lines(2, "BLOCK 232.1.1.1 {1}"));
}

TEST(FloodGroups, GoToEveryPortInEitherFamilyAndOnlyInTheirVlan) {
  PruningSwitch device(kWithQuerier + "tagged = 10");
  device.run("set vlan 1 flood-groups 224.0.1.129, ff0e::181/128");
  EXPECT_EQ(device.reach4(ip("224.0.1.129")), "1 2 3");
  EXPECT_EQ(device.reach(ip("ff0e::181")), "1 2 3");
  EXPECT_EQ(device.reach4(ip("224.0.1.130")), "");
  EXPECT_EQ(device.send(0, wire::with_tag(data(ip("224.0.1.129"), kSource4), 10)), "");
  EXPECT_MENTIONS(device.run("explain 224.0.1.129"), "flood-groups");
}

}  // namespace
}  // namespace mldsnoop
