// Multicast VLANs and unicast copies, from the Reports that ask for them to the frames that leave.
#include <fmt/core.h>
#include <gtest/gtest.h>

#include <random>
#include <set>

#include "common/text.h"
#include "controlplane/snooping/merged_filter.h"
#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

// The channels are in VLAN 100 on p0. p1 is a room in VLAN 101, and p2 a trunk to the rooms in VLANs 102 and 103.
constexpr std::string_view kHotel =
    "igmp = on\nport.p0.pvid = 100\nport.p1.pvid = 101\nport.p2.pvid = none\nport.p2.tagged = 102,103\n"
    "port.p3.pvid = 100\nvlan.101-103.multicast-vlans = ff15::/16%100, ff3e::/16%100, 239.0.0.0/8%100\n";

// Where a frame from p0 went, as PORT or PORT/VLAN, and with @N where it went to the MAC address that ends in N.
std::string copies_of(TestSwitch& device, const Buffer& frame = data()) {
  device.send(0, frame);
  std::multiset<std::string> copies;
  for (const TestSwitch::Sent& sent : device.forwarded) {
    const auto tag = wire::read_tag(sent.frame);
    copies.insert(fmt::format("{}{}{}", sent.port, tag ? fmt::format("/{}", *tag) : "",
                              (sent.frame[0] & 1) == 0 ? fmt::format("@{}", sent.frame[5]) : ""));
  }
  return join(Lines(copies.begin(), copies.end()), " ");
}

Buffer from_box(uint8_t number, const Buffer& frame) { return from({{2, 0, 0, 0, 7, number}}, frame); }

TEST(MulticastVlan, GivesEachVlanThatWantsAStreamItsOwnCopy) {
  for (const auto& [group, source, host] :
       {std::tuple(kGroup, kSource, kHost), std::tuple(kGroup4, kSource4, kHost4)}) {
    PruningSwitch device(kHotel);
    const Buffer video = data(group, source);
    device.send(1, join(group, host));
    device.send(2, wire::with_tag(v1_report(group, host), 102));
    device.send(2, wire::with_tag(join(group, host), 103));
    EXPECT_EQ(copies_of(device, video), "1 2/102 2/103");
    device.send(2, wire::with_tag(v1_done(group, host), 102));
    device.wait(2s);
    EXPECT_EQ(copies_of(device, video), "1 2/103");
    device.set_link(1, false);
    EXPECT_EQ(copies_of(device, video), "2/103");
  }
}

TEST(MulticastVlan, IsOneListenerToItsRouter) {
  PruningSwitch device(kHotel);
  device.send(0, pim_hello(0xffff));
  device.send(1, report(RecordType::allow, kSsmGroup, sources("1")));
  device.send(2, wire::with_tag(report(RecordType::allow, kSsmGroup, sources("1 2")), 102));
  device.wait(2s);
  EXPECT_EQ(copies_of(device, data(kSsmGroup, ip("2001:db8::2"))), "2/102");
  device.made.clear();
  device.send(0, query({.group = kSsmGroup, .response_delay = 1s}));
  device.wait(1s);
  EXPECT_EQ(untimed(device.own_mld(0, "ff3e")), Lines{"IS_IN ff3e::8000:1 {1 2}"});
  device.send(2, wire::with_tag(report(RecordType::block, kSsmGroup, sources("1 2")), 102));
  device.wait(4s);
  EXPECT_EQ(untimed(device.own_mld(0, "ff3e")), Lines(2, "BLOCK ff3e::8000:1 {2}"));
}

TEST(MulticastVlan, FloodsNothingAcrossAndQueriesQuicklyInstead) {
  PruningSwitch device(kHotel);
  device.set_link(1, false);
  device.set_link(1, true);
  EXPECT_EQ(copies_of(device), "");
  device.wait(5s);
  EXPECT_EQ(device.own_mld(1, "Query ::"), (Lines{"20000 Query ::", "21000 Query ::"}));
}

TEST(MulticastVlan, GoesOnQueryingARoomThatHasSentAStrayQuery) {
  TestSwitch device(std::string(kHotel) + "querier = off");
  device.send(1, query({.group = kSsmGroup, .response_delay = 1s}));
  device.at(10s);
  device.made.clear();
  device.at(200s);
  EXPECT_EQ(device.own_mld(1, "Query ::").size(), 2U);
}

TEST(Isolation, HoldsForTheAddressesThatABondAnnounces) {
  PruningSwitch device("port.p1.isolated = on\nport.p2.isolated = on");
  device.send(1, from_box(1, join()));
  device.send(3, from_box(3, join()));
  device.forwarded.clear();
  device.bridge().fail_over(2, true);
  device.wait(2s);
  ASSERT_FALSE(device.forwarded.empty());
  for (const TestSwitch::Sent& sent : device.forwarded) EXPECT_EQ(sent.frame[2 * wire::kMacSize - 1], 3);
}

TEST(MulticastVlan, FollowsChangesOfSettings) {
  PruningSwitch device(std::string(kHotel) + "port.p2.static-groups = ff15::1%103");
  device.send(1, join());
  device.run("set vlan 101 multicast-vlans none");
  EXPECT_EQ(copies_of(device), "2/103");
  device.run("set vlan 101 multicast-vlans ff15::/16%100");
  device.run("set port p2 static-groups none");
  EXPECT_EQ(copies_of(device), "1");
  // The multicast VLAN loses its last port, and so its segment.
  for (const char* pvid : {"7", "100"}) {
    for (const char* port : {"p0", "p3"}) device.run(fmt::format("set port {} pvid {}", port, pvid));
  }
  device.made.clear();
  device.send(0, pim_hello(105));
  EXPECT_FALSE(device.own_mld(0, "TO_EX ff15::1").empty());
  device.wait(10s);
  device.run("set vlan 101 deny-groups ff15::/16");
  EXPECT_EQ(copies_of(device), "");
}

TEST(ToUnicast, EachHostGetsACopyByItsOwnFilter) {
  PruningSwitch device("port.p1.to-unicast = on");
  device.send(1, from_box(1, join()));
  device.send(1, from_box(2, report(RecordType::allow, kGroup, sources("2"), kOtherHost)));
  device.send(2, join());
  EXPECT_EQ(copies_of(device), "1@1 2");
  EXPECT_EQ(copies_of(device, data(kGroup, ip("2001:db8::2"))), "1@1 1@2 2");
  device.send(1, from_box(1, leave()));
  EXPECT_EQ(copies_of(device, data(kGroup, ip("2001:db8::2"))), "1@2 2");
}

TEST(ToUnicast, GoesAsMulticastWhileAListenerMayBeUnknown) {
  PruningSwitch device(std::string(kHotel) + "port.p1.to-unicast = on");
  for (uint8_t box = 1; box <= 33; ++box) {
    device.send(1, from_box(box, join(kGroup, numbered(kHost, box))));
    if (box == 1) {
      EXPECT_EQ(copies_of(device), "1@1");
    }
    if (box == 32) {
      EXPECT_MENTIONS(copies_of(device), "1@32");
    }
  }
  EXPECT_EQ(copies_of(device), "1");

  const Buffer video = data(kGroup4, kSource4);
  device.send(1, from_box(1, join4()));
  EXPECT_EQ(copies_of(device, video), "1@1");
  device.send(1, topology_change());
  EXPECT_EQ(copies_of(device, video), "1");
  device.wait(10s);
  EXPECT_EQ(copies_of(device, video), "1@1");
  device.send(1, from_box(2, v1_report(kGroup4, kOtherHost4)));
  EXPECT_EQ(copies_of(device, video), "1");
}

TEST(ToUnicast, IsNotUsedTowardASnoopingSwitch) {
  PruningSwitch device("port.p1.to-unicast = on");
  device.send(1, from_box(1, join(kAllSnoopers)));
  device.send(1, from_box(1, join()));
  EXPECT_EQ(copies_of(device), "1");
}

TEST(MergedFilter, IsTheMergeOfWhatHasBeenAddedAndNotRemoved) {
  std::mt19937 random(1);
  std::vector<SourceFilter> filters(5);
  MergedFilter merged;
  for (unsigned step = 0; step < 2000; ++step) {
    SourceFilter& filter = filters[random() % filters.size()];
    merged.remove(filter);
    filter = {random() % 3 == 0, source_range(random() % 3, random() % 4)};
    merged.add(filter);
    SourceFilter expected;
    for (const SourceFilter& each : filters) expected = merge(expected, each);
    ASSERT_EQ(merged.get(), expected) << step;
  }
}

}  // namespace
}  // namespace mldsnoop
