// max-bandwidth, and the limits and lists of a VLAN.
#include <gtest/gtest.h>

#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

const IpAddress kSecondChannel = ip("ff15::2");
constexpr std::string_view kLineUp = "[channels.films]\ngroups = ff15::/112, ff3e::/16, 239.1.1.0/24\nrate = 3M\n";

Buffer in_vlan(VlanId vlan, const Buffer& frame) { return wire::with_tag(frame, vlan); }

TEST(MaxBandwidth, RefusesASecondChannelUntilTheFirstIsLeft) {
  PruningSwitch device("igmp = on\nport.p1.max-bandwidth = 5M\n" + std::string(kLineUp));
  device.send(1, join());
  device.send(1, join4());
  device.send(1, join(ip("ff05::99")));
  EXPECT_EQ(device.reach(), "1");
  EXPECT_EQ(device.reach4(), "");
  EXPECT_EQ(device.reach(ip("ff05::99")), "1");
  EXPECT_EQ(device.count(Counter::refused_max_bandwidth), 1U);
  EXPECT_MENTIONS(device.run("show events", Format::json), "max_bandwidth");
  EXPECT_MENTIONS(device.run("explain 239.1.1.1"), "max-bandwidth");
  device.send(1, leave());
  device.wait(2s);
  EXPECT_EQ(device.reach4(), "1");
}

TEST(MaxBandwidth, CountsEachSourceAndKeepsThoseThatWereAdmitted) {
  PruningSwitch device("port.p1.max-bandwidth = 7M\n" + std::string(kLineUp));
  device.send(1, report(RecordType::allow, kSsmGroup, sources("1 2")));
  for (unsigned answers = 0; answers < 400; ++answers) {
    device.send(1, report(RecordType::is_in, kSsmGroup, sources("1 2 3")));
    device.wait(1s);
  }
  EXPECT_EQ(device.reach(kSsmGroup, ip("2001:db8::2")), "1");
  EXPECT_EQ(device.reach(kSsmGroup, ip("2001:db8::3")), "");
}

TEST(MaxBandwidth, CountsStaticGroups) {
  PruningSwitch device("port.p1.max-bandwidth = 5M\nport.p1.static-groups = ff15::1\n" + std::string(kLineUp));
  device.send(1, join());
  EXPECT_EQ(device.count(Counter::refused_max_bandwidth), 0U);
  device.send(1, join(kSecondChannel));
  EXPECT_EQ(device.reach(kSecondChannel), "");
  device.run("set port p1 max-bandwidth 6M");
  EXPECT_EQ(device.reach(kSecondChannel), "1");
}

TEST(MaxBandwidth, TakesAnUnnamedStreamAtItsPeakOfTheLastMinute) {
  PruningSwitch device("max-bandwidth = 100k");
  for (unsigned frame = 0; frame < 100; ++frame) {
    device.send(0, data(kGroup, kSource, 1000));
    device.wait(20ms);
  }
  device.wait(50s);
  device.send(1, join());
  EXPECT_EQ(device.count(Counter::refused_max_bandwidth), 1U);
  device.wait(30s);
  device.send(1, join());
  EXPECT_EQ(device.reach(), "1");
}

TEST(VlanLimits, HoldForEachPortInEachVlan) {
  for (const char* limit : {"max-groups = 1", "max-bandwidth = 5M"}) {
    PruningSwitch device("tagged = 2,3\n[vlan.2-3]\n" + std::string(limit) + "\n" + std::string(kLineUp));
    for (const VlanId vlan : {2, 3}) device.send(1, in_vlan(vlan, join()));
    for (const PortId port : {1, 2}) device.send(port, in_vlan(2, join(kSecondChannel)));
    EXPECT_EQ(device.send(0, in_vlan(3, data())), "1") << limit;
    EXPECT_EQ(device.send(0, in_vlan(2, data(kSecondChannel))), "2") << limit;
    // The refusal has the first channel checked, in that VLAN alone, and nobody answers.
    device.wait(2s);
    EXPECT_EQ(device.send(0, in_vlan(2, data(kSecondChannel))), "1 2") << limit;
    EXPECT_EQ(device.send(0, in_vlan(3, data())), "1") << limit;
  }
}

TEST(VlanLimits, AWaitingJoinThatIsLeftIsNotAdmitted) {
  PruningSwitch device("vlan.1.max-groups = 1");
  device.send(1, join());
  device.send(1, join(kSecondChannel));
  device.send(1, leave(kSecondChannel));
  device.wait(3s);
  EXPECT_EQ(device.reach(), "");
  EXPECT_EQ(device.reach(kSecondChannel), "");
}

TEST(VlanLimits, ListsHoldOnTopOfThePortsOwn) {
  PruningSwitch device("vlan.1.allow-groups = ff15::/112\nport.p1.deny-groups = ff15::2/128");
  for (const IpAddress& group : {kGroup, kSecondChannel, ip("ff05::1")}) {
    for (const PortId port : {1, 2}) device.send(port, join(group));
  }
  EXPECT_EQ(device.reach(), "1 2");
  EXPECT_EQ(device.reach(kSecondChannel), "2");
  EXPECT_EQ(device.reach(ip("ff05::1")), "");
}

}  // namespace
}  // namespace mldsnoop
