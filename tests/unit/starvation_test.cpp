// Ways in which a listener could lose its stream, one kind a test. The simulation tries them in whole networks.
#include <gtest/gtest.h>

#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

using enum RecordType;

constexpr MacAddress kViewer{{2, 0, 0, 0, 0, 0x77}};
constexpr MacAddress kBroadcast{{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}};
const IpAddress kOtherGroup = ip("ff15::2");

Buffer query_to(const IpAddress& destination, const Query& fields, std::optional<MacAddress> receiver = {}) {
  return wire::build_frame({kSender, kRouter, destination, receiver}, wire::build_query(fields));
}

Buffer bpdu(const MacAddress& receiver, const Buffer& payload) {
  Buffer frame = ethernet(receiver, kSender, 0);
  store_be16(&frame[wire::kEtherTypeOffset], payload.size());
  append(frame, payload);
  return frame;
}

void flap(TestSwitch& device, PortId port, Duration down = 0s) {
  device.set_link(port, false);
  device.wait(down);
  device.set_link(port, true);
}

TEST(WayToTheRouter, SurvivesAFlapOfTheUplink) {
  PruningSwitch device;
  device.send(3, query());
  device.send(1, join());
  device.set_link(3, false);
  device.send(2, join(kOtherGroup));
  EXPECT_MENTIONS(device.run("diagnose"), "The link to the only router port is down");
  device.made.clear();
  device.set_link(3, true);
  EXPECT_EQ(device.send(1, join()), "3");
  device.wait(20s);
  EXPECT_EQ(device.reach(ip("ff15::9")), "3");
  EXPECT_EQ(device.own_mld(3, "TO_EX ff15::2 {}").size(), 2U);
}

TEST(WayToTheRouter, FlappingDoesNotKeepARouterThatHasGone) {
  PruningSwitch device;
  device.send(3, pim_hello(30));
  for (unsigned i = 0; i < 4; ++i) {
    flap(device, 3);
    device.wait(100s);
  }
  flap(device, 3);
  device.wait(10s);
  EXPECT_EQ(device.reach(), "");
}

TEST(WayToTheRouter, IsFoundByItsReportOfAllMldv2RoutersAndToldOfEarlierJoins) {
  TestSwitch device;
  EXPECT_EQ(device.send(1, join()), "");
  device.send(2, report(allow, kSsmGroup, sources("1")));
  device.at(4s);
  device.send(3, report(is_ex, kAllMldv2Routers, {}, kRouter));
  device.at(20s);
  EXPECT_EQ(device.reach(kOtherGroup), "3");
  const Lines told = untimed(device.own_mld(3));
  for (const char* record : {"TO_EX ff15::1 {}", "ALLOW ff3e::8000:1 {1}"})
    EXPECT_EQ(std::count_if(told.begin(), told.end(), [&](auto& line) { return mentions(line, record); }), 2) << record;
}

TEST(WayToTheRouter, HostsWhoseJoinsFoundNoRoomAreAskedWhenARouterReturnsOrAppears) {
  for (const std::string proxy : {"on", "off"}) {
    for (const bool returns : {true, false}) {
      PruningSwitch device("max-entries = 1\nstartup-query-count = 1\nproxy-reporting = " + proxy);
      if (returns) device.send(3, pim_hello(105));
      device.send(1, join());
      device.send(1, join(kOtherGroup));
      device.made.clear();
      returns ? flap(device, 3) : static_cast<void>(device.send(3, pim_hello(105)));
      device.wait(10s);
      EXPECT_EQ(device.own_mld(1, "Query ::"), (Lines{"20000 Query ::", "25000 Query ::"})) << proxy << returns;
      EXPECT_EQ(device.own_mld(2), Lines());
      EXPECT_EQ(device.send(1, report(is_ex, kOtherGroup)), "3");
    }
  }
}

TEST(WayToTheRouter, AnotherApplianceIsNoRouter) {
  PruningSwitch device;
  Buffer both = wire::build_empty_report(Family::ipv6);
  for (const IpAddress& group : {kAllMldv2Routers, kAllSnoopers}) wire::append_record(both, to_ex, group, {});
  device.send(1, wire::build_frame({kSender, kHost, kAllMldv2Routers}, both));
  device.send(1, join(kAllMldv2Routers));
  device.send(2, join(kAllMldv2Routers, ip("fe80::ffff:200:0:9")));
  EXPECT_EQ(device.reach(), "");
}

TEST(WayToTheRouter, ANeighbourThatSolicitsIsAskedAgain) {
  PruningSwitch device;
  device.send(2, mrd(wire::kMrdSolicitation));
  EXPECT_EQ(device.reach(), "2");
  device.wait(10s);
  EXPECT_EQ(device.own_mld(2), (Lines{"20000 Query ::", "25000 Query ::"}));
  EXPECT_EQ(device.reach(), "");
}

TEST(Asking, WinningTheElectionIsNotAsking) {
  const Query general{.response_delay = 10s};
  for (const Buffer& frame : {query({.group = kOtherGroup, .response_delay = 1s}), query_to(kOtherGroup, general),
                              query_to(kHost, general, kViewer), query_to(kAllNodes, general, kViewer)}) {
    PruningSwitch device;
    for (Duration time = 20s; time < 400s; time += 60s) {
      device.at(time);
      device.send(0, frame);
      EXPECT_EQ(device.reach(), time < 255s ? "" : "1 2 3") << time.count();
    }
    EXPECT_MENTIONS(device.run("diagnose"),
                    "fe80::1 holds the querier election, but hosts have heard no General Query");
  }
}

TEST(Asking, TurningTheQuerierOnAsksInRounds) {
  PruningSwitch device("querier = off");
  device.run("set querier on");
  device.wait(10s);
  EXPECT_EQ(device.own_mld(1), (Lines{"20000 Query ::", "20000 Query ::", "25000 Query ::"}));
  EXPECT_EQ(device.reach(), "");
}

TEST(Asking, AQueryThatDoesNotFitAPortAsksNobodyThere) {
  PruningSwitch device("querier = off\nmtu = 9000\nport.p2.mtu = 1500");
  Buffer padded = query();
  padded.resize(2000);
  EXPECT_EQ(device.send(0, padded), "1 3");
  device.wait(10s);
  EXPECT_EQ(device.reach(), "2");
}

TEST(Asking, AQueryStormInOneVlanKeepsNoGeneralQueryFromAnother) {
  PruningSwitch device("tagged = 10");
  for (unsigned i = 0; i < 10000; ++i) device.send(0, wire::with_tag(query(), 10));
  EXPECT_EQ(device.send(0, wire::with_tag(query(), 10)), "");
  EXPECT_EQ(device.send(0, query()), "1 2 3");
}

TEST(Asking, AnswersThatWouldBeIgnoredProveNothing) {
  PruningSwitch device("v1-compatibility = off");
  device.send(0, query({.version = 1, .response_delay = 1s}));
  device.wait(100s);
  EXPECT_EQ(device.reach(), "1 2 3");
}

TEST(Asking, AProxyWithItsQuerierOffWinsNoElection) {
  PruningSwitch device("querier = off\nproxy-reporting = on\nquerier-address = fe80::1");
  device.send(1, join());
  device.send(1, leave());
  ASSERT_EQ(device.made.size(), 1U);
  EXPECT_EQ(load<IpAddress>(&device.made[0].frame[22]), ip("fe80::ffff:ffff:ffff:ffff"));
}

TEST(SpecificQueries, LowerTimersOnlyIfListenersCanHearThem) {
  const Query fields{.group = kGroup, .response_delay = 1s};
  for (const auto& [frame, reached] : {std::pair(query_to(kHost, fields, kViewer), "1"),
                                       {query_to(kOtherGroup, fields), "1"},
                                       {query_to(kGroup, fields, kViewer), "1"},
                                       {query_to(kAllNodes, fields), ""}}) {
    PruningSwitch device;
    device.send(1, join());
    device.send(0, frame);
    device.wait(3s);
    EXPECT_EQ(device.reach(), reached);
  }
}

TEST(SpecificQueries, MakeNoRouterDropWhatOtherPortsWant) {
  PruningSwitch device("port.p3.router = always");
  device.send(3, join());
  device.send(3, leave());
  device.wait(3s);
  EXPECT_EQ(untimed(device.own_mld(3, "Query")), Lines(2, "Query ff15::1 S"));

  PruningSwitch older("port.p3.router = always\nversion = 1");
  older.send(3, v1_report());
  older.send(3, v1_done());
  EXPECT_EQ(untimed(older.own_mld(1)), Lines{"v1 Query ff15::1"});
}

TEST(Relearning, AsksInSeparateRoundsWithinOneResponseInterval) {
  for (const bool is_querier : {true, false}) {
    PruningSwitch device("robustness = 4\nstartup-query-count = 1");
    if (!is_querier) device.send(0, query());
    flap(device, 1);
    device.wait(9999ms);
    EXPECT_EQ(device.reach(), "1");
    device.wait(1ms);
    EXPECT_EQ(device.reach(), "");
    EXPECT_EQ(device.own_mld(1), (Lines{"20000 Query ::", "22500 Query ::", "25000 Query ::", "27500 Query ::"}));
  }
}

TEST(Relearning, FollowsAListenersMacAddress) {
  for (const bool link_goes_down : {false, true}) {
    PruningSwitch device;
    device.send(1, from(kViewer, join()));
    device.set_link(1, !link_goes_down);
    device.send(2, ethernet(kBroadcast, kViewer));
    EXPECT_EQ(device.reach(kOtherGroup), "2");
    EXPECT_MENTIONS(device.run("explain ff15::1"), "a listener's MAC address moved to this port");
    EXPECT_EQ(device.own_mld(2), Lines{"20000 Query ::"});
  }
}

TEST(Relearning, TellsAHostThatMovesFromAnotherWithItsMacAddress) {
  for (const IpAddress& second : {kHost, kOtherHost}) {
    PruningSwitch device;
    device.send(1, from(kViewer, join()));
    device.send(2, from(kViewer, join(kOtherGroup, second)));
    EXPECT_EQ(device.reach(), second == kHost ? "1 2" : "1");
  }
}

TEST(Relearning, IgnoresAStationThatNeverListened) {
  PruningSwitch device;
  for (const PortId port : {1, 2}) device.send(port, ethernet(kBroadcast, kViewer));
  EXPECT_EQ(device.reach(), "");
}

TEST(Relearning, AProxyAsksAHostWhoseGroupsItHasWithdrawn) {
  PruningSwitch device("proxy-reporting = on\nquerier = off");
  device.send(0, query());
  device.send(1, join());
  device.wait(10s);
  device.made.clear();
  flap(device, 1, 2500ms);
  EXPECT_EQ(device.own_mld(0, "TO_IN ff15::1").size(), 2U);
  EXPECT_EQ(device.own_mld(1), Lines{"32500 Query ::"});
}

TEST(StaticGroups, AreReportedWithoutTheProxy) {
  PruningSwitch device("port.p1.static-groups = ff15::1, 2001:db8::1@ff3e::8000:1");
  device.send(2, join(kOtherGroup));
  device.send(0, query());
  device.wait(10s);
  const Lines answers = device.own_mld(0, "IS_EX ff15::1 {}");
  ASSERT_EQ(answers.size(), 1U);
  EXPECT_MENTIONS(answers[0], "IS_IN ff3e::8000:1 {1}");
  EXPECT_FALSE(mentions(answers[0], "ff15::2"));
}

TEST(MaxGroups, ARefusedJoinIsAdmittedOnceThereIsRoom) {
  for (const bool is_querier : {true, false}) {
    PruningSwitch device("max-groups = 1");
    if (!is_querier) device.send(0, query());
    device.send(1, join());
    device.send(1, leave());
    device.wait(50ms);
    device.send(1, join(kOtherGroup));
    device.send(1, join(ip("ff15::3")));
    device.send(1, leave(ip("ff15::3")));
    device.wait(1950ms);
    EXPECT_EQ(device.reach(kOtherGroup), "1");
    EXPECT_EQ(device.bridge().records().learned(1), 1U);
  }
}

TEST(Tracking, TellsApartTwoMachinesWithOneAddress) {
  PruningSwitch device("fast-leave = tracked");
  device.send(1, join());
  device.send(1, from(kViewer, join()));
  device.send(1, leave());
  EXPECT_EQ(device.reach(), "1");
  device.send(1, from(kViewer, leave()));
  EXPECT_EQ(device.reach(), "");
}

TEST(SeveralQueues, ADoneThatMayHaveBeenOvertakenIsChecked) {
  TestSwitch device("fast-leave = immediate", 4, {.rx_workers = {0, 0}});
  device.send(0, query());
  device.at(20s);
  device.send(1, v1_report());
  device.send(1, v1_done());
  EXPECT_EQ(device.own_mld(1, "ff15::1"), Lines{"20000 Query ff15::1"});
  device.send(1, v1_report());
  device.wait(5s);
  EXPECT_EQ(device.reach(), "1");
  device.send(1, v1_done());
  EXPECT_EQ(device.reach(), "");
}

constexpr const char* kTrunks = "pvid = none\ntagged = 10,20\nport.p3.pvid = 10\nport.p3.tagged = none\n";

std::string reach_in(TestSwitch& device, VlanId vlan) { return device.send(0, wire::with_tag(data(), vlan)); }

TEST(SpanningTree, UntaggedBpdusCrossTrunksAndChangeEveryVlan) {
  PruningSwitch device(kTrunks);
  EXPECT_EQ(device.send(1, topology_change()), "0 2");
  EXPECT_EQ(device.forwarded[0].frame.size(), topology_change().size());
  EXPECT_EQ(reach_in(device, 10), "1 2 3");
  EXPECT_EQ(reach_in(device, 20), "1 2");
}

TEST(SpanningTree, APerVlanChangeConcernsItsVlanOnly) {
  PruningSwitch device(kTrunks);
  const Buffer change = bpdu({{1, 0, 0x0c, 0xcc, 0xcc, 0xcd}}, {0xaa, 0xaa, 3, 0, 0, 0x0c, 1, 0x0b, 0, 0, 2, 2, 1});
  device.send(1, wire::with_tag(change, 20));
  EXPECT_EQ(reach_in(device, 10), "");
  EXPECT_EQ(reach_in(device, 20), "1 2");
}

TEST(SpanningTree, AnMstpInstanceCanAnnounceAChange) {
  for (const uint8_t flags : {0, 1}) {
    Buffer payload{0x42, 0x42, 3, 0, 0, 3, 2};
    payload.resize(3 + 102 + 16);
    store_be16(&payload[3 + 36], 64 + 16);
    payload[3 + 102] = flags;
    PruningSwitch device;
    device.send(1, bpdu({{0x01, 0x80, 0xc2}}, payload));
    EXPECT_EQ(device.reach(), flags != 0 ? "1 2 3" : "");
  }
}

TEST(SpanningTree, RepeatedChangesAreDiagnosedAndCanBeIgnored) {
  PruningSwitch device;
  for (unsigned i = 0; i < 3; ++i) {
    EXPECT_FALSE(mentions(device.run("diagnose"), "topology"));
    device.send(2, topology_change());
    device.wait(30s);
  }
  EXPECT_MENTIONS(device.run("diagnose"), "ignore-topology-changes");
  device.run("set port p2 ignore-topology-changes on");
  EXPECT_EQ(device.send(2, topology_change()), "0 1 3");
  EXPECT_EQ(device.reach(), "");
}

TEST(Diagnosis, NamesTheHostBehindAReportStorm) {
  PruningSwitch device;
  for (uint32_t i = 0; i < 3000; ++i) device.send(1, join(kGroup, i % 3 == 2 ? numbered(kOtherHost, i) : kHost));
  const std::string findings = device.run("diagnose");
  EXPECT_MENTIONS(findings, "fe80::a1 (");
  EXPECT_MENTIONS(findings, "is behind a Report storm");
}

TEST(Diagnosis, BlamesAnMldv1QuerierAndNotTheFirewallOfAnSsmListener) {
  PruningSwitch device;
  device.send(1, report(allow, kSsmGroup, sources("1")));
  for (unsigned i = 0; i < 3; ++i) {
    device.wait(100s);
    device.send(0, query({.version = 1, .response_delay = 10s}));
    device.wait(15s);
    const std::string findings = device.run("diagnose");
    EXPECT_FALSE(mentions(findings, "firewall"));
    EXPECT_MENTIONS(findings, "source-specific joins stop working");
  }
}

TEST(Proxy, KeepsToALowReportRateLimit) {
  PruningSwitch device("proxy-reporting = on\nport.p0.router = always\nport.p0.report-rate-limit = 10");
  for (uint32_t i = 0; i < 5000; ++i) device.send(1, join(numbered(kGroup, i)));
  device.wait(1999ms);
  EXPECT_EQ(device.own_mld(0).size(), 20U);
}

}  // namespace
}  // namespace mldsnoop
