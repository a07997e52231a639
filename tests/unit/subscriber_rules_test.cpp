// What the data plane keeps from subscribers: groups that lists forbid, data that a port may not send, and frames
// between isolated ports. Each comes with what `explain` says of it.
#include <gtest/gtest.h>

#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

constexpr MacAddress kEveryStation{{255, 255, 255, 255, 255, 255}};

TEST(GroupLists, HoldWhileAPortIsFloodedButNotOnRouterPorts) {
  TestSwitch device(
      "igmp = on\n[port.p1]\nallow-groups = ff15::2/128\n[port.p2]\ndeny-groups = 239.1.1.1/32\n"
      "[port.p3]\nrouter = always\nallow-groups = ff15::2/128\n");
  EXPECT_EQ(device.reach(), "2 3");
  EXPECT_EQ(device.reach(ip("ff15::2")), "1 2 3");
  EXPECT_EQ(device.reach(kAllNodes), "1 2 3");
  EXPECT_EQ(device.reach4(), "3");
  device.send(2, join());
  EXPECT_EQ(device.reach(), "2 3");
  EXPECT_MENTIONS(device.run("explain ff15::1"), "forbids the group here, although the port is flooded");
}

TEST(GroupLists, OfAVlanHoldForUnregisteredGroups) {
  PruningSwitch device("unregistered = flood\n[vlan.1]\ndeny-groups = ff15::1/128\n");
  EXPECT_EQ(device.reach(), "");
  EXPECT_EQ(device.count(Counter::multicast_unwanted), 1U);
  EXPECT_EQ(device.reach(ip("ff15::2")), "1 2 3");
  EXPECT_MENTIONS(device.run("explain ff15::1"), "of VLAN 1 forbids the group, although it is unregistered");
}

TEST(SendGroups, DropsWhatIsNotListedWhetherOrNotItsFamilyIsSnooped) {
  TestSwitch device("[port.p0]\nsend-groups = 2001:db8::1@ff15::1/128, 239.2.0.0/16\n[port.p1]\nsend-groups = none\n");
  EXPECT_EQ(device.reach(kGroup, numbered(kSource, 1)), "");
  EXPECT_EQ(device.reach4(), "");
  Buffer broadcast = data(kGroup4, kSource4);
  std::copy(kEveryStation.bytes.begin(), kEveryStation.bytes.end(), broadcast.begin());
  EXPECT_EQ(device.send(1, broadcast), "");
  EXPECT_EQ(device.count(Counter::drop_sender), 3U);
  device.wait(2s);
  EXPECT_FALSE(mentions(device.run("show streams"), "239.1.1.1"));
  EXPECT_FALSE(mentions(device.run("show streams"), "ff15::1"));
  const auto& seen = *device.bridge().recorder().evidence.refused_senders.begin();
  EXPECT_EQ(seen.key, (AddressOnPort{1, 0, kGroup}));
  EXPECT_EQ(seen.detail, numbered(kSource, 1));

  EXPECT_EQ(device.reach(), "1 2 3");
  EXPECT_EQ(device.reach4(ip("239.2.0.1")), "1 2 3");
  EXPECT_EQ(device.send(1, data(ip("ff02::fb"))), "0 2 3");
  EXPECT_EQ(device.send(1, v1_report(kGroup4, kHost4)), "0 2 3");
  device.send(1, v1_report());
  EXPECT_EQ(device.count(Counter::joins), 1U);
  EXPECT_MENTIONS(device.run("explain ff15::1 from p1"), "send-groups of p1 does not list the group");
  EXPECT_MENTIONS(device.run("explain ff15::1 source 2001:db8::2 from p0"), "only for other sources");
}

TEST(MulticastVlan, ItsGroupsAreDroppedInASubscribersVlan) {
  TestSwitch device("[port.p3]\npvid = 100\n[vlan.1]\nmulticast-vlans = ff15::1/128%100, ff02::/16%100\n");
  EXPECT_EQ(device.reach(), "");
  EXPECT_EQ(device.count(Counter::drop_multicast_vlan), 1U);
  EXPECT_EQ(device.reach(ip("ff15::2")), "1 2");
  EXPECT_EQ(device.reach(kAllNodes), "1 2");
  EXPECT_MENTIONS(device.run("explain ff15::1 from p0"), "VLAN 1 takes the group only from multicast VLAN 100");

  device.send(1, join());
  device.device.engine().dataplane().tables.copies.set(100, kGroup, 1, 1, {SourceFilter::any_source()});
  EXPECT_EQ(device.send(3, data()), "1");
  device.wait(1s);
  const std::string text = device.run("explain ff15::1 vlan 1");
  EXPECT_MENTIONS(text, "a copy from multicast VLAN 100: MLDv2 record");
  EXPECT_MENTIONS(text, "VLAN 1 gets the group from multicast VLAN 100.\nThe stream from 2001:db8::1");
  EXPECT_FALSE(mentions(text, "flooded"));
  EXPECT_MENTIONS(device.run("show streams vlan 100"), "p1");
}

constexpr std::string_view kTwoRooms = "[port.p1]\nisolated = on\n[port.p2]\nisolated = on\n";

TEST(Isolation, NoKindOfFramePassesBetweenIsolatedPorts) {
  PruningSwitch device(std::string(kTwoRooms) + "router = always\n");
  device.send(2, ethernet(kEveryStation, sender_on(2)));
  for (unsigned time = 0; time < 2; ++time) EXPECT_EQ(device.send(1, ethernet(sender_on(2), sender_on(1))), "");
  EXPECT_EQ(device.count(Counter::drop_isolated), 2U);
  EXPECT_EQ(device.send(0, ethernet(sender_on(2), sender_on(0))), "2");
  EXPECT_EQ(device.send(1, ethernet(sender_on(0), sender_on(1))), "0");
  EXPECT_EQ(device.send(1, ethernet(sender_on(9), sender_on(1))), "0 3");
  EXPECT_EQ(device.send(1, ethernet(kEveryStation, sender_on(1))), "0 3");
  EXPECT_EQ(device.send(1, join()), "");
  EXPECT_EQ(device.send(2, data()), "");
  EXPECT_EQ(device.reach(), "1 2");
  EXPECT_MENTIONS(device.run("explain ff15::1 from p2"), "both this port and p2 are isolated");
  EXPECT_EQ(device.send(1, query()), "0 3");
  EXPECT_EQ(device.send(1, topology_change()), "0 3");
}

TEST(Isolation, HoldsForCopies) {
  PruningSwitch device(std::string(kTwoRooms) + "pvid = 101\n");
  device.device.engine().dataplane().tables.copies.set(1, kGroup, 101, 2, {SourceFilter::any_source()});
  EXPECT_EQ(device.send(1, data()), "");
  EXPECT_EQ(device.send(0, data()), "2");
}

TEST(Isolation, AQueryThatAPortDidNotGetLowersNoTimerThere) {
  PruningSwitch device(kTwoRooms);
  device.send(2, join());
  device.send(3, join());
  device.send(1, query({.group = kGroup, .response_delay = 1s}));
  device.wait(5s);
  // p1 is now a router port.
  EXPECT_EQ(device.reach(), "1 2");
}

TEST(Isolation, ALoopBetweenIsolatedPortsIsBroken) {
  TestSwitch device("[port.p1]\nisolated = on\nloop-protection = on\n[port.p2]\nisolated = on\nloop-protection = on\n");
  device.wait(1s);
  for (const TestSwitch::Sent& sent : std::exchange(device.made, {})) {
    if (sent.port == 1) device.send(2, sent.frame);
  }
  EXPECT_EQ(device.bridge().state(2), PortState::blocked);
}

}  // namespace
}  // namespace mldsnoop
