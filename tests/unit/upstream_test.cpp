// The appliance as a listener and as a proxy.
#include <gtest/gtest.h>

#include "common/checksum.h"
#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

using enum RecordType;

constexpr const char* kProxy = "proxy-reporting = on\nport.p0.router = always\n";

Lines told_router(TestSwitch& device, Duration wait = 3s, PortId port = 0) {
  device.wait(wait);
  Lines lines = untimed(device.own_mld(port, "ff15::"));
  std::erase_if(lines, [](const std::string& line) { return mentions(line, "Query"); });
  return lines;
}

TEST(OwnListener, TheQuerierReportsAllMldv2RoutersToRouterPortsOnly) {
  PruningSwitch device;
  device.send(0, query());
  device.wait(10s);
  EXPECT_EQ(device.own_mld(0, "IS_EX ff02::16 {}").size(), 1U);
  EXPECT_EQ(device.own_mld(1), Lines());
}

TEST(OwnListener, FollowsListenAndUnlisten) {
  PruningSwitch device("port.p0.router = always");
  device.run("listen ff15::1 include 2001:db8::1,2001:db8::2");
  EXPECT_EQ(told_router(device), Lines(2, "ALLOW ff15::1 {1 2}"));
  device.run("listen ff15::1 exclude 2001:db8::2,2001:db8::3 socket 1");
  EXPECT_EQ(told_router(device), Lines(2, "TO_EX ff15::1 {3}"));
  device.run("unlisten ff15::1 socket 1");
  EXPECT_EQ(told_router(device), Lines(2, "TO_IN ff15::1 {1 2}"));
  EXPECT_THROW(device.run("listen ff3e::1"), std::runtime_error);
}

TEST(OwnListener, AnswersNeighborSolicitationsForItsOwnAddress) {
  PruningSwitch device("querier-address = fe80::100");
  const auto solicit = [&](const IpAddress& source, const char* target) {
    device.made.clear();
    device.send(
        2, wire::build_frame({kSender, source, ip(target).solicited_node(), std::nullopt, wire::kIcmpv6, 255, false},
                             wire::build_older_message(wire::kNeighborSolicitation, ip(target))));
    return device.made;
  };
  EXPECT_TRUE(solicit(kHost, "fe80::101").empty());
  Buffer advertisement{136, 0, 0, 0, 0x60, 0, 0, 0};
  append(advertisement, ip("fe80::100").bytes);
  append(advertisement, Buffer{2, 1});
  append(advertisement, VirtualSwitch::kMac.bytes);
  ASSERT_EQ(solicit(kHost, "fe80::100").size(), 1U);
  EXPECT_EQ(device.made[0].port, 2);
  EXPECT_EQ(device.made[0].frame,
            wire::build_frame({VirtualSwitch::kMac, ip("fe80::100"), kHost, sender_on(2), wire::kIcmpv6, 255, false},
                              advertisement));
  advertisement[4] = 0x20;
  EXPECT_EQ(
      solicit(ip("::"), "fe80::100").at(0).frame,
      wire::build_frame({VirtualSwitch::kMac, ip("fe80::100"), kAllNodes, std::nullopt, wire::kIcmpv6, 255, false},
                        advertisement));
}

TEST(Proxy, AThousandJoinsCauseOneReportAndItsRetransmission) {
  PruningSwitch device(kProxy);
  for (uint32_t host = 0; host < 1000; ++host) {
    ASSERT_EQ(device.send(1 + host % 3, join(kGroup, numbered(kHost, host))), "");
    device.wait(1ms);
  }
  EXPECT_EQ(told_router(device), Lines(2, "TO_EX ff15::1 {}"));
}

TEST(Proxy, ReportsTheMergeOfThePorts) {
  PruningSwitch device(std::string(kProxy) + "fast-leave = immediate\nstartup-query-count = 1");
  device.send(1, report(allow, kGroup, sources("1 2")));
  EXPECT_EQ(told_router(device), Lines(2, "ALLOW ff15::1 {1 2}"));
  device.send(2, report(to_ex, kGroup, sources("2 3")));
  EXPECT_EQ(told_router(device), Lines(2, "TO_EX ff15::1 {3}"));
  device.send(3, v1_report());
  EXPECT_EQ(told_router(device), Lines(2, "ALLOW ff15::1 {3}"));
  device.send(2, leave());
  EXPECT_EQ(told_router(device), Lines());
  device.send(3, v1_done());
  EXPECT_EQ(told_router(device), Lines(2, "TO_IN ff15::1 {1 2}"));
}

TEST(Proxy, AnswersQueriesInTheRoutersVersionWhileHostsAreStillAsked) {
  PruningSwitch device(kProxy);
  device.send(1, join());
  told_router(device);
  EXPECT_EQ(device.send(0, query({.group = kGroup, .response_delay = 1s, .suppress = true})), "1 2 3");
  EXPECT_EQ(told_router(device), Lines{"IS_EX ff15::1 {}"});
  EXPECT_EQ(device.send(0, query({.version = 1, .response_delay = 1s})), "1 2 3");
  device.send(2, v1_report());
  EXPECT_EQ(told_router(device), Lines{"v1 Report ff15::1"});
}

TEST(Proxy, AnswersItsOwnQueriesForARouterThatLostTheElection) {
  PruningSwitch device(kProxy);
  device.send(1, join());
  told_router(device);
  device.at(42s);
  EXPECT_EQ(device.own_mld(0, "IS_EX ff15::1 {}").size(), 1U);
}

TEST(Proxy, ChecksLeavesItselfWhenAnotherIsElected) {
  PruningSwitch device(kProxy);
  device.send(0, query());
  device.send(1, join());
  told_router(device, 11s);
  device.send(1, leave());
  EXPECT_EQ(told_router(device, 1999ms), Lines());
  EXPECT_EQ(untimed(device.own_mld(1)), Lines(2, "Query ff15::1"));
  EXPECT_EQ(told_router(device), Lines(2, "TO_IN ff15::1 {}"));
}

TEST(Proxy, TellsANewRouterEverythingButNoRouterOfItsOwnListeners) {
  PruningSwitch device(kProxy);
  device.send(0, join());
  EXPECT_EQ(told_router(device), Lines());
  device.send(3, pim_hello(105));
  device.wait(3s);
  EXPECT_EQ(device.own_mld(3, "TO_EX ff15::1 {}").size(), 2U);
}

TEST(Proxy, WithdrawsNothingAfterClearUntilHostsHaveHadTheirTime) {
  PruningSwitch device(kProxy);
  device.send(1, join());
  device.send(1, join(ip("ff15::2")));
  told_router(device);
  device.run("clear groups");
  device.wait(9s);
  device.send(1, report(is_ex, kGroup));
  device.wait(1s);
  EXPECT_EQ(device.own_mld(0, "TO_IN"), Lines());
  EXPECT_EQ(told_router(device), Lines(2, "TO_IN ff15::2 {}"));
}

TEST(Proxy, PassesOnTheReportsOfAPortThatItCannotSpeakFor) {
  PruningSwitch device(std::string(kProxy) + "max-sources = 2");
  device.send(1, report(allow, kSsmGroup, sources("1 2 3")));
  EXPECT_EQ(device.send(1, report(allow, kSsmGroup, sources("1 2 3"))), "0");
  EXPECT_EQ(device.send(2, join()), "");
  EXPECT_EQ(device.own_mld(0, "TO_EX ff3e"), Lines());
}

TEST(Proxy, NeverMakesAnOverflowOfAStandardSsmGroupAnAnySourceJoin) {
  PruningSwitch device(std::string(kProxy) + "max-sources = 2\nssm-range = none");
  device.send(1, report(allow, kSsmGroup, sources("1 2 3")));
  device.wait(3s);
  EXPECT_EQ(untimed(device.own_mld(0, "ff3e")),
            (Lines{"ALLOW ff3e::8000:1 {1 2 3}", "ALLOW ff3e::8000:1 {1 2}", "ALLOW ff3e::8000:1 {1 2}"}));
}

TEST(Proxy, AnswersAQueryThatCameBeforeItsLinkWasSeenUp) {
  PruningSwitch device(kProxy);
  device.send(1, join());
  device.set_link(3, false);
  told_router(device);
  EXPECT_EQ(device.send(3, query({.response_delay = 1s})), "0 1 2");
  device.wait(1s);
  EXPECT_EQ(device.own_mld(0, "IS_EX ff15::1 {}").size(), 1U);
}

TEST(Proxy, ReportsStaticGroups) {
  PruningSwitch device(kProxy);
  device.run("set port p1 static-groups 2001:db8::1@ff15::1");
  EXPECT_EQ(told_router(device), Lines(2, "ALLOW ff15::1 {1}"));
}

}  // namespace
}  // namespace mldsnoop
