// Changes of settings that must cost no listener a frame, and limits that must not outlast their cause.
#include <gtest/gtest.h>

#include "common/wire/inspect.h"
#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

const IpAddress kNextChannel = ip("ff15::2");

std::vector<wire::IpPacket> own_packets(const TestSwitch& device, PortId port, uint8_t type) {
  std::vector<wire::IpPacket> found;
  for (const TestSwitch::Sent& sent : device.made) {
    const wire::IpPacket packet = wire::ip_packet(sent.frame);
    if (sent.port == port && wire::inspect(packet, true).message[0] == type) found.push_back(packet);
  }
  return found;
}

TEST(LongerTimers, HostsAreAskedByTheShorterOnesUntilTheirRecordsAreRenewed) {
  PruningSwitch device("query-interval = 2s\nquery-response-interval = 1s");
  device.send(1, join());
  device.at(23s);
  device.made.clear();
  device.run("set query-interval 125s");
  device.run("set query-response-interval 10s");
  device.at(140s);
  std::vector<std::pair<Duration, Duration>> asked;
  for (const TestSwitch::Sent& sent : device.made) {
    if (sent.port != 1) continue;
    asked.emplace_back(sent.time,
                       wire::read_query(wire::inspect(wire::ip_packet(sent.frame), true).message).response_delay);
  }
  EXPECT_EQ(asked, (decltype(asked){{23s, 1s}, {23s, 1s}, {25s, 1s}, {27s, 10s}}));
}

TEST(LongerTimers, RecordsAllowForAQuerierWhoseHostsAnswerSlowly) {
  PruningSwitch device("query-response-interval = 1s");
  const Buffer slow = query({.response_delay = 10s, .robustness = 2, .interval = 20s});
  device.send(3, slow);
  device.send(1, join());
  for (unsigned round = 0; round < 2; ++round) {
    device.wait(20s);
    device.send(3, slow);
  }
  device.wait(9900ms);
  EXPECT_EQ(device.reach(), "1 3");
}

TEST(VlanMembership, AnUplinkThatLeavesAndReturnsIsStillARouterPort) {
  for (const char* away : {"port p3 pvid 7", "snooping off"}) {
    PruningSwitch device;
    device.send(3, query());
    device.run(std::string("set ") + away);
    EXPECT_FALSE(mentions(device.run("diagnose"), "link")) << away;
    device.wait(1s);
    device.run("set port p3 pvid 1");
    device.run("set snooping on");
    EXPECT_EQ(device.send(1, join()), "3") << away;
  }
}

TEST(VlanMembership, ARouterIsNotPresumedAfterALongAbsenceOrOnAnotherPortOfTheSameNumber) {
  PruningSwitch device;
  device.send(2, pim_hello(105));
  device.send(3, pim_hello(105));
  device.run("set port p2 pvid 7");
  device.run("port detach p3");
  device.run("port attach other net_null0");
  device.wait(1s);
  EXPECT_EQ(device.send(1, join()), "");
  device.wait(1h);
  device.run("set port p2 pvid 1");
  EXPECT_EQ(device.send(1, join()), "");
}

TEST(RefusedJoin, HasThePortsOtherGroupsChecked) {
  for (const char* fast_leave : {"off", "tracked", "immediate"}) {
    for (const Buffer& first : {join(), v1_report(), report(RecordType::allow, kSsmGroup, sources("1 2")), join4()}) {
      PruningSwitch device(std::string("igmp = on\nmax-groups = 1\nfast-leave = ") + fast_leave);
      device.send(1, first);
      device.wait(20s);
      device.send(1, join(kNextChannel));
      device.wait(1999ms);
      EXPECT_EQ(device.reach(kNextChannel), "") << fast_leave;
      device.wait(1ms);
      EXPECT_EQ(device.reach(kNextChannel), "1") << fast_leave;
    }
  }
}

TEST(RefusedJoin, CostsAListenerWhoAnswersNothingAndIsCheckedAtALimitedRate) {
  PruningSwitch device("max-groups = 1\nstartup-query-count = 1");
  device.send(1, join());
  device.send(2, join());
  for (unsigned tenths = 0; tenths < 60; ++tenths) {
    device.send(1, join(kNextChannel, kOtherHost));
    device.wait(100ms);
    device.send(1, report(RecordType::is_ex, kGroup));
    ASSERT_EQ(device.reach(), "1 2");
  }
  EXPECT_EQ(device.own_mld(1), (Lines{"20000 Query ff15::1", "21000 Query ff15::1 S", "23000 Query ff15::1",
                                      "24000 Query ff15::1 S", "26000 Query ff15::1"}));
  EXPECT_EQ(device.own_mld(2), Lines());
}

TEST(WithoutAnIpv4Address, SpecificQueriesGoToAllSystems) {
  for (const std::string address : {"0.0.0.0", "192.0.2.200"}) {
    PruningSwitch device("igmp = on\nigmp-querier-address = " + address);
    device.send(1, join4());
    device.send(1, leave4());
    const auto queries = own_packets(device, 1, wire::kIgmpQuery);
    ASSERT_EQ(queries.size(), 1U);
    EXPECT_EQ(queries[0].destination(), address == "0.0.0.0" ? kIgmp.all_nodes : kGroup4);
  }
}

TEST(WithoutAnIpv4Address, ReportsForOthersAreAFinding) {
  for (const char* command : {"set proxy-reporting on", "set port p1 static-groups 239.1.1.1",
                              "set ssm-map 10.9.0.1@232.1.0.0/16", "listen 239.1.1.1"}) {
    PruningSwitch device("igmp = on");
    device.send(3, general_query4());
    EXPECT_FALSE(mentions(device.run("diagnose"), "igmp-querier-address"));
    device.run(command);
    EXPECT_MENTIONS(device.run("diagnose"), "igmp-querier-address") << command;
    device.run("set igmp-querier-address 192.0.2.200");
    EXPECT_FALSE(mentions(device.run("diagnose"), "igmp-querier-address")) << command;
  }
}

TEST(OlderRouter, IsSpokenToInItsVersionWhateverOurOwnTimers) {
  PruningSwitch device(
      "igmp = on\nproxy-reporting = on\nquery-interval = 10s\nquery-response-interval = 2s\nport.p3.router = always");
  device.send(3, general_query4(kRouter4, 2));
  device.wait(250s);
  device.made.clear();
  device.send(1, join4());
  EXPECT_EQ(own_packets(device, 3, wire::kIgmp2Report).size(), 1U);
  EXPECT_EQ(own_packets(device, 3, wire::kIgmp3Report).size(), 0U);
}

TEST(Solicitations, AreLongEnoughToPassALinuxBridge) {
  TestSwitch device("igmp = on");
  device.at(2s);
  for (const ProtocolTraits& protocol : {kMld, kIgmp}) {
    const auto sent = own_packets(device, 1, protocol.type.mrd_solicitation);
    ASSERT_FALSE(sent.empty());
    EXPECT_EQ(wire::inspect(sent[0], true).message.size(), 8U);
  }
}

TEST(SsmRange, AStaticGroupThatLeavesItIsReportedAgain) {
  PruningSwitch device("ssm-range = ff15::/16\nport.p1.static-groups = ff15::1");
  device.send(3, pim_hello(105));
  device.wait(2s);
  EXPECT_EQ(device.own_mld(3, "ff15::1"), Lines());
  device.run("unset ssm-range");
  EXPECT_EQ(untimed(device.own_mld(3, "ff15::1")), Lines{"TO_EX ff15::1 {}"});
}

TEST(LongerTimers, AreBridgedAtATakeoverThatFollowsThem) {
  PruningSwitch device("query-interval = 8s\nquery-response-interval = 1s");
  device.send(3, query({.response_delay = 1s, .robustness = 2, .interval = 8s}));
  device.run("set query-interval 125s");
  device.run("set query-response-interval 10s");
  device.made.clear();
  device.at(45s);
  EXPECT_EQ(device.own_mld(1), (Lines{"36500 Query ::", "44500 Query ::"}));
}

TEST(ShorterTimers, EndALeaseBeforeTheRecordsThatAreRefreshedUnderThem) {
  TestSwitch device("querier = off");
  // An MLDv1 Query announces no interval, so our own applies.
  device.send(3, query({.version = 1, .response_delay = 10s}));
  device.at(20s);
  device.run("set query-response-interval 1s");
  device.run("set query-interval 5s");
  device.send(1, v1_report());
  for (unsigned seconds = 0; seconds < 60; ++seconds) {
    device.wait(1s);
    EXPECT_MENTIONS(device.reach(), "1") << seconds;
  }
}

}  // namespace
}  // namespace mldsnoop
