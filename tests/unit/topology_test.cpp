// Router ports, links and topology changes.
#include <gtest/gtest.h>

#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

size_t take_solicitations(TestSwitch& device, PortId port) {
  const Buffer expected = wire::build_frame({VirtualSwitch::kMac, device.bridge().segment({1})->address(), kAllRouters},
                                            Buffer{152, 0, 0, 0, 0, 0, 0, 0});
  return std::erase_if(device.made,
                       [&](const TestSwitch::Sent& sent) { return sent.port == port && sent.frame == expected; });
}

TEST(RouterPorts, APimHelloCountsForItsHoldtime) {
  PruningSwitch device;
  EXPECT_EQ(device.send(2, pim_hello(30)), "0 1 3");
  device.send(3, pim_hello(0xffff));
  device.wait(29999ms);
  EXPECT_EQ(device.reach(), "2 3");
  device.wait(1ms);
  EXPECT_EQ(device.reach(), "3");
  device.wait(100h);
  device.send(3, pim_hello(0, ip("fe80::2")));
  EXPECT_EQ(device.reach(), "3");
  device.send(3, pim_hello(0));
  EXPECT_EQ(device.reach(), "");
}

TEST(RouterPorts, AnAdvertisementCountsForItsDeadIntervalAndATerminationOnlyMakesUsAsk) {
  PruningSwitch device;
  device.send(2, mrd(wire::kMrdAdvertisement, 20));
  for (unsigned i = 0; i < 1000; ++i) {
    device.send(2, mrd(wire::kMrdTermination));
    device.wait(1ms);
  }
  device.at(81499ms);
  EXPECT_EQ(device.reach(), "2");
  device.wait(1ms);
  EXPECT_EQ(device.reach(), "");
  EXPECT_EQ(take_solicitations(device, 2), 3U);
  EXPECT_EQ(take_solicitations(device, 1), 0U);
}

TEST(RouterPorts, AreSolicitedAtTheStartAndOnLinkUp) {
  TestSwitch device;
  device.at(1s);
  EXPECT_EQ(take_solicitations(device, 1), 2U);
  device.set_link(1, false);
  device.set_link(1, true);
  device.wait(1s);
  EXPECT_EQ(take_solicitations(device, 1), 2U);
}

TEST(RouterPorts, NeverGuardsAgainstARogueQuerier) {
  PruningSwitch device("port.p2.router = never\nport.p3.router = always");
  device.send(1, join());
  EXPECT_EQ(device.send(2, query({.group = kGroup})), "");
  device.send(2, pim_hello(105));
  device.send(2, mrd(wire::kMrdAdvertisement));
  device.wait(5s);
  EXPECT_EQ(device.reach(), "1 3");
  EXPECT_TRUE(device.bridge().segment({1})->querier().is_querier());
}

TEST(Links, DownForgetsAndUpAsksAndFloodsThatPortOnly) {
  PruningSwitch device;
  device.send(1, join());
  device.send(2, join(ip("ff15::2")));
  device.set_link(1, false);
  EXPECT_EQ(device.reach(kAllNodes), "2 3");
  EXPECT_EQ(device.bridge().records().size(), 1U);
  device.made.clear();
  device.set_link(1, true);
  EXPECT_EQ(device.own_mld(1), Lines{"20000 Query ::"});
  EXPECT_EQ(device.own_mld(2), Lines());
  device.wait(9999ms);
  EXPECT_EQ(device.reach(), "1");
  device.wait(1ms);
  EXPECT_EQ(device.reach(), "");
}

TEST(Links, WithTheQuerierOffANewLinkIsFloodedUntilAnotherHasAskedTwice) {
  PruningSwitch device("querier = off");
  device.send(0, query());
  device.set_link(1, false);
  device.set_link(1, true);
  device.send(0, query());
  device.wait(100s);
  EXPECT_EQ(device.own_mld(1), Lines());
  device.send(0, query({.response_delay = 2s}));
  device.wait(1999ms);
  EXPECT_EQ(device.reach(), "1");
  device.wait(1ms);
  EXPECT_EQ(device.reach(), "");
}

TEST(Links, AJoinOutlivesTheClearingUpOfItsPortsOldRecords) {
  PruningSwitch device;
  for (uint32_t i = 0; i < 5000; ++i) device.send(1, join(numbered(kGroup, i)));
  device.bridge().set_link(1, false);
  device.bridge().set_link(1, true);
  device.send(1, join(numbered(kGroup, 4999)));
  device.wait(11s);
  EXPECT_EQ(device.bridge().records().size(), 1U);
  EXPECT_EQ(device.reach(numbered(kGroup, 4999)), "1");
}

TEST(TopologyChange, FloodsAndAsksAtALimitedRate) {
  PruningSwitch device("startup-query-count = 1");
  for (unsigned i = 0; i < 100; ++i) {
    EXPECT_EQ(device.send(3, topology_change()), "0 1 2");
    device.wait(10ms);
  }
  device.at(34999ms);
  EXPECT_EQ(device.reach(), "1 2 3");
  device.at(35s);
  EXPECT_EQ(device.reach(), "");
  EXPECT_EQ(device.own_mld(1), (Lines{"20000 Query ::", "25000 Query ::", "30000 Query ::"}));
}

TEST(TopologyChange, ForgetsWhereStationsWere) {
  PruningSwitch device;
  constexpr MacAddress kMoved{{2, 0, 0, 0, 0, 9}};
  device.send(1, ethernet(kSender, kMoved));
  device.send(3, topology_change());
  EXPECT_EQ(device.send(0, ethernet(kMoved, kSender)), "1 2 3");
}

TEST(Takeover, FloodsTheLostQueriersPortUnlessToldToWaitForASwitch) {
  constexpr const char* kSwitches = "takeover-flooding = switches";
  for (const auto& [settings, solicits, reached] :
       {std::tuple("", false, "3"), {kSwitches, true, "3"}, {kSwitches, false, ""}}) {
    PruningSwitch device(settings);
    if (solicits) device.send(3, mrd(wire::kMrdSolicitation));
    device.send(3, query());
    device.wait(269999ms);
    EXPECT_EQ(device.reach(), reached);
    device.wait(1ms);
    EXPECT_EQ(device.reach(), "");
  }
}

TEST(RouterPorts, AreRelearnedIfOurMldv1ReportsMayHaveSilencedTheirHosts) {
  PruningSwitch device;
  device.send(2, pim_hello(30));
  device.send(1, v1_report(ip("ff15::2")));
  device.wait(39999ms);
  EXPECT_EQ(device.reach(), "2");
  device.wait(1ms);
  EXPECT_EQ(device.reach(), "");
}

}  // namespace
}  // namespace mldsnoop
