#include <gtest/gtest.h>

#include <set>

#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

using wire::with_tag;

// p0 is a trunk, p1 an access port of 10, p2 mixed and p3 an access port of 1.
constexpr const char* kMixed =
    "[port.p0]\npvid = none\ntagged = 1, 10, 4094\n[port.p1]\npvid = 10\n[port.p2]\ntagged = 10";

TEST(Vlans, TagsAreAddedAndRemovedAndPriorityIsKept) {
  TestSwitch device(kMixed);
  EXPECT_EQ(device.send(0, with_tag(data(), 0xb00a)), "1 2");
  EXPECT_EQ(device.forwarded[0].frame, data());
  EXPECT_EQ(device.forwarded[1].frame, with_tag(data(), 0xb00a));
  EXPECT_EQ(device.send(1, data()), "0 2");
  EXPECT_EQ(device.forwarded[1].frame, with_tag(data(), 10));
  EXPECT_EQ(device.send(2, with_tag(data(), 0x6000)), "0 3");
  EXPECT_EQ(device.forwarded[0].frame, with_tag(data(), 0x6001));
  EXPECT_EQ(device.forwarded[1].frame, data());
  EXPECT_EQ(device.device.io().pool().in_use(), 0U);
}

TEST(Vlans, FramesOfOtherVlansAreDropped) {
  TestSwitch device(kMixed);
  for (const Buffer& frame : {data(), with_tag(data(), 0), with_tag(data(), 20), with_tag(data(), 4095)})
    EXPECT_EQ(device.send(0, frame), "");
  EXPECT_EQ(device.send(3, with_tag(data(), 10)), "");
  EXPECT_EQ(device.count(Counter::drop_vlan), 5U);
}

TEST(Vlans, OtherTagsAndSecondTagsAreOpaque) {
  PruningSwitch device(kMixed);
  Buffer service_tagged = with_tag(join(), 7);
  store_be16(&service_tagged[wire::kEtherTypeOffset], 0x88a8);
  EXPECT_EQ(device.send(1, service_tagged), "0 2");
  EXPECT_EQ(device.forwarded[0].frame, with_tag(service_tagged, 10));
  EXPECT_EQ(device.send(0, with_tag(with_tag(join(), 7), 10)), "1 2");
  EXPECT_EQ(device.bridge().records().size(), 0U);
}

TEST(Vlans, EachHasItsOwnListenersRoutersAndSettings) {
  PruningSwitch device(std::string(kMixed) + "\n[vlan.1]\nquery-interval = 60");
  device.send(2, with_tag(join(), 10));
  device.send(3, query());
  EXPECT_EQ(device.send(0, with_tag(data(), 10)), "2");
  EXPECT_EQ(device.send(0, with_tag(data(), 1)), "3");
  EXPECT_TRUE(device.bridge().segment({10})->querier().is_querier());
  EXPECT_FALSE(device.bridge().segment({1})->querier().is_querier());
  EXPECT_EQ(device.bridge().segment({1})->timers().query_interval, 60s);
  EXPECT_EQ(device.bridge().segment({10})->timers().query_interval, 125s);
}

TEST(Vlans, ChangingAPortsVlansDropsWhatItLearnedThereAndNothingElse) {
  PruningSwitch device(kMixed);
  device.send(2, join());
  device.send(2, with_tag(join(), 10));
  device.run("set port p2 tagged none");
  EXPECT_EQ(device.bridge().records().size(), 1U);
  EXPECT_EQ(device.bridge().macs().size(), 1U);
  EXPECT_EQ(device.send(3, data()), "2");
  device.run("set port p2 tagged 10");
  EXPECT_EQ(device.send(1, data()), "2");
  device.wait(10s);
  EXPECT_EQ(device.send(1, data()), "");
}

TEST(Vlans, GeneralQueriesForAll4094ArePacedAndNoneIsLost) {
  TestSwitch device("pvid = none\ntagged = all", 2);
  device.at(2s);
  std::set<uint16_t> queried;
  std::map<Duration, unsigned> per_millisecond;
  for (const TestSwitch::Sent& sent : device.made) {
    if (sent.port != 1 || wire::ip_packet(sent.frame).bytes[48] != wire::kQuery) continue;
    EXPECT_TRUE(queried.insert(wire::read_tag(sent.frame).value()).second);
    EXPECT_LE(++per_millisecond[sent.time], 8U);
  }
  EXPECT_EQ(queried.size(), 4094U);
  // The last VLAN's wait counts from its own Query.
  device.at(10400ms);
  EXPECT_EQ(device.send(0, with_tag(data(), 1)), "");
  EXPECT_EQ(device.send(0, with_tag(data(), 4094)), "1");
}

}  // namespace
}  // namespace mldsnoop
