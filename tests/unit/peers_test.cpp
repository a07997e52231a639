// Ports with router = peer or flooding = off, and the quick Queries to a port that cannot be flooded.
#include <gtest/gtest.h>

#include "common/wire/inspect.h"
#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

// The General Queries that the switch has sent to the port, as their time and response time.
using GeneralQueries = std::vector<std::pair<Duration, Duration>>;

GeneralQueries take_general_queries(TestSwitch& device, PortId port, Family family = Family::ipv6) {
  GeneralQueries found;
  for (const TestSwitch::Sent& sent : device.made) {
    const wire::IpPacket packet = wire::ip_packet(sent.frame);
    const Bytes message = wire::inspect(packet, true).message;
    if (sent.port != port || packet.family != family || message[0] != protocol_of(family).type.query) continue;
    if (const Query fields = wire::read_query(message); fields.is_general())
      found.emplace_back(sent.time, fields.response_delay);
  }
  device.made.clear();
  return found;
}

TEST(Peer, GetsReportsAsARouterPortDoesAndDataAsAHostPortDoes) {
  PruningSwitch device("igmp = on\nport.p3.router = peer");
  device.send(3, query());
  device.send(3, general_query4());
  device.send(3, report(RecordType::is_ex, kAllMldv2Routers, {}, kRouter));
  EXPECT_EQ(device.send(1, join()), "3");
  EXPECT_EQ(device.send(1, v1_report(kGroup4, kHost4)), "3");
  EXPECT_EQ(device.reach(), "1");
  EXPECT_EQ(device.reach4(), "1");
  EXPECT_MENTIONS(device.run("explain ff15::1"), "a peer gets only what is reported from its side");
  device.send(3, join(kGroup, kOtherHost));
  device.send(3, join4(kGroup4, kOtherHost4));
  EXPECT_EQ(device.reach(), "1 3");
  EXPECT_EQ(device.reach4(), "1 3");
  EXPECT_FALSE(mentions(device.run("diagnose"), "router"));
}

TEST(Peer, IsARouterPortWhileARouterAnnouncesItself) {
  for (const Buffer& sign : {pim_hello(30), mrd(wire::kMrdAdvertisement, 10)}) {
    PruningSwitch device("port.p3.router = peer");
    device.send(3, sign);
    device.wait(29s);
    EXPECT_EQ(device.reach(), "3");
    device.wait(15s);
    EXPECT_EQ(device.reach(), "");
    EXPECT_EQ(device.send(1, join()), "3");
  }
}

TEST(Peer, HasLeavesCheckedWhoeverIsElectedAndWithTheSuppressFlag) {
  for (const char* querier : {"on", "off"}) {
    TestSwitch device(std::string("port.p3.router = peer\nquerier = ") + querier);
    device.send(3, query());
    device.at(20s);
    device.send(1, join());
    device.send(3, join(kGroup, kOtherHost));
    device.send(3, leave(kGroup, kOtherHost));
    device.wait(2s);
    EXPECT_EQ(device.reach(), "1") << querier;
    EXPECT_EQ(device.own_mld(3, "ff15::1"), (Lines{"20000 Query ff15::1 S", "21000 Query ff15::1 S"}));
    EXPECT_EQ(device.own_mld(1, "ff15::1"), Lines());
    device.send(1, leave());
    device.wait(2s);
    EXPECT_EQ(device.reach(), "") << querier;
  }
}

TEST(Peer, TowardTheQuerierIsSentAQueryForEachOfTheQueriersOwn) {
  PruningSwitch device("port.p2.router = peer\nport.p3.router = peer");
  for (unsigned i = 0; i < 3; ++i) device.send(3, query());
  device.wait(125s);
  device.send(3, query());
  EXPECT_EQ(device.own_mld(3, "Query"),
            (Lines{"20000 Query ff02::6a S", "21000 Query ff02::6a S", "145000 Query ff02::6a S"}));
  EXPECT_EQ(device.own_mld(2, "Query"), Lines());
}

TEST(Peer, IsNotQueriedAloneWhereThereIsNoQuerier) {
  TestSwitch device("querier = off\nport.p3.router = peer");
  device.send(3, mrd(wire::kMrdSolicitation));
  device.at(20s);
  EXPECT_EQ(take_general_queries(device, 1), (GeneralQueries{{0s, 5s}, {5s, 5s}}));
}

TEST(Peer, CanBeSetAndUnsetWithoutLosingAListenerOrTheWayToTheRouter) {
  PruningSwitch device;
  device.send(3, query());
  device.run("set port p3 router peer");
  EXPECT_EQ(device.reach(), "3");
  device.wait(10s);
  EXPECT_EQ(device.reach(), "");
  device.run("unset port p3 router");
  device.wait(100s);
  EXPECT_EQ(device.send(1, join()), "3");
}

TEST(FloodingOff, APortGetsOnlyWhatItsRecordsAdmitAndWhatIsFloodedOnPurpose) {
  TestSwitch device("igmp = on\nunregistered = flood\nflood-groups = ff15::7/128\nport.p1.flooding = off");
  EXPECT_EQ(device.reach(), "2 3");
  EXPECT_EQ(device.reach4(), "2 3");
  EXPECT_MENTIONS(device.run("explain ff15::1"), "flooding = off, or it would be flooded");
  EXPECT_EQ(device.reach(ip("ff15::7")), "1 2 3");
  EXPECT_EQ(device.reach(ip("ff02::fb")), "1 2 3");
  device.send(1, join());
  EXPECT_EQ(device.reach(), "1 2 3");
  device.at(20s);
  EXPECT_EQ(device.reach(ip("ff15::9")), "2 3");
}

TEST(FloodingOff, APortIsQueriedQuicklyWhereverItWouldBeFlooded) {
  for (const Family family : kFamilies) {
    TestSwitch device("igmp = on\nstartup-query-count = 1\nport.p1.flooding = off");
    device.at(20s);
    EXPECT_EQ(take_general_queries(device, 1, family), (GeneralQueries{{0s, 10s}, {0s, 1s}, {1s, 1s}}));
    device.send(2, topology_change());
    device.at(40s);
    EXPECT_EQ(take_general_queries(device, 1, family), (GeneralQueries{{20s, 1s}, {21s, 1s}}));
  }
}

TEST(FloodingOff, APortIsStillQueriedWhereThereIsNoQuerier) {
  TestSwitch device("querier = off\nport.p1.flooding = off");
  device.at(130s);
  const auto made = device.made;
  EXPECT_EQ(take_general_queries(device, 1), (GeneralQueries{{0s, 1s}, {1s, 1s}, {125s, 1s}, {126s, 1s}}));
  device.made = made;
  EXPECT_EQ(take_general_queries(device, 2), GeneralQueries());
}

TEST(FloodingOff, APortIsQueriedByShorterTimersAtOnce) {
  TestSwitch device("querier = off\nport.p1.flooding = off");
  device.at(10s);
  device.run("set query-interval 20s");
  device.at(11s);
  device.made.clear();
  device.at(40s);
  EXPECT_EQ(take_general_queries(device, 1), (GeneralQueries{{30s, 1s}, {31s, 1s}}));
}

TEST(SpareDrops, ThatBeginAgainHaveThePortQueriedAgain) {
  TestSwitch device("querier = off");
  for (const Duration time : {10s, 11s, 30s}) {
    device.at(time);
    device.bridge().note_spare_drops(1);
    device.device.settle();
  }
  device.at(200s);
  EXPECT_EQ(take_general_queries(device, 1), (GeneralQueries{{10s, 1s}, {11s, 1s}, {30s, 1s}, {31s, 1s}}));
}

TEST(SpareDrops, HaveAFloodedPortQueriedAtOnceAndPrunedSooner) {
  PruningSwitch device("startup-query-count = 1");
  device.bridge().note_spare_drops(1);
  device.wait(1s);
  EXPECT_EQ(take_general_queries(device, 1), GeneralQueries());

  device.send(3, topology_change());
  for (unsigned i = 0; i < 10; ++i) {
    device.wait(200ms);
    device.bridge().note_spare_drops(1);
    device.device.settle();
  }
  device.wait(200ms);
  EXPECT_EQ(device.reach(), "2 3");
  EXPECT_EQ(take_general_queries(device, 1), (GeneralQueries{{21s, 5s}, {21200ms, 1s}, {22200ms, 1s}}));
}

}  // namespace
}  // namespace mldsnoop
