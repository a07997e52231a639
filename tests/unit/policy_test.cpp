// Static groups, admission control, and running out of room.
#include <gtest/gtest.h>

#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

TEST(StaticGroups, NeverExpireAndMergeWithWhatIsLearned) {
  PruningSwitch device(
      "fast-leave = immediate\nport.p1.static-groups = ff15::1\nport.p2.static-groups = 2001:db8::1@ff15::1");
  device.send(1, join());
  device.send(1, leave());
  device.send(2, report(RecordType::to_ex, kGroup, sources("1 2")));
  EXPECT_EQ(device.reach(), "1 2");
  EXPECT_EQ(device.reach(kGroup, ip("2001:db8::2")), "1");
  EXPECT_EQ(device.bridge().records().size(), 2U);
  device.wait(1h);
  EXPECT_EQ(device.reach(), "1 2");
  EXPECT_EQ(device.reach(kGroup, ip("2001:db8::3")), "1");
  device.run("unset port p1 static-groups");
  EXPECT_EQ(device.reach(), "2");
}

TEST(GroupLists, DenyBeatsAllowAndRemovesWhatWasLearned) {
  PruningSwitch device("[port.p1]\nallow-groups = ff15::/16\ndeny-groups = ff15::2");
  for (const char* group : {"ff15::1", "ff15::2", "ff18::1"}) device.send(1, join(ip(group)));
  EXPECT_EQ(device.reach(), "1");
  EXPECT_EQ(device.reach(ip("ff15::2")) + device.reach(ip("ff18::1")), "");
  EXPECT_EQ(device.count(Counter::refused_by_policy), 2U);
  device.run("set port p1 deny-groups ff1x::/16");
  EXPECT_EQ(device.reach(), "");
}

TEST(MaxGroups, RefusesCountsAndExplains) {
  PruningSwitch device("max-groups = 1");
  device.send(1, join());
  device.send(1, join(ip("ff15::2")));
  device.send(2, join(ip("ff15::2")));
  EXPECT_EQ(device.reach(ip("ff15::2")), "2");
  EXPECT_EQ(device.count(Counter::refused_max_groups), 1U);
  EXPECT_MENTIONS(device.run("explain ff15::2"), "was refused: the port has reached max-groups");
}

TEST(Unregistered, GoesToRoutersAndWhereverTheSettingsAdd) {
  PruningSwitch device("port.p2.flood-unregistered = on");
  device.send(1, report(RecordType::allow, kGroup, sources("2")));
  EXPECT_EQ(device.reach(ip("ff15::99")), "2");
  device.run("set unregistered flood");
  EXPECT_EQ(device.reach(ip("ff15::99")), "1 2 3");
  EXPECT_EQ(device.reach(), "");
}

TEST(MaxEntries, FloodsThePortConcernedEvictsNothingAndLeavesOthersRoom) {
  PruningSwitch device("max-entries = 40");
  for (uint32_t i = 0; i < 100; ++i) device.send(1, join(numbered(kGroup, i)));
  device.send(2, join(ip("ff18::2")));
  EXPECT_EQ(device.bridge().records().learned(1), 25U);
  EXPECT_EQ(device.bridge().records().learned(2), 1U);
  device.wait(269999ms);
  EXPECT_EQ(device.reach(numbered(kGroup, 99)), "1");
  EXPECT_EQ(device.reach(ip("ff18::2")), "1 2");
  device.wait(1ms);
  EXPECT_EQ(device.reach(numbered(kGroup, 99)), "");
}

TEST(MaxSources, OpensThatRecordAndNoOther) {
  PruningSwitch device("max-sources = 2");
  device.send(1, report(RecordType::allow, kSsmGroup, sources("1 2 3")));
  EXPECT_EQ(device.reach(kSsmGroup, ip("2001:db8::3")), "1");
  EXPECT_EQ(device.reach(), "");
  EXPECT_EQ(device.bridge().records().sources(), 2U);
}

TEST(MaxSources, ALeaveEndsTheOverflowUnlessAHostAnswers) {
  for (const bool answers : {false, true}) {
    PruningSwitch device("max-sources = 1");
    device.send(1, report(RecordType::allow, kSsmGroup, sources("2 3")));
    device.send(1, report(RecordType::block, kSsmGroup, sources("3")));
    device.send(1, report(RecordType::is_in, kSsmGroup, sources(answers ? "2 3" : "2")));
    device.wait(2s);
    EXPECT_EQ(device.reach(kSsmGroup, ip("2001:db8::3")), answers ? "1" : "");
  }
}

TEST(RateLimits, BoundWhatIsPassedOnButNotWhatIsLearned) {
  PruningSwitch device("report-rate-limit = 10\nport.p0.router = always");
  for (uint32_t i = 0; i < 100; ++i) EXPECT_EQ(device.send(1, join(numbered(kGroup, i))), i < 10 ? "0" : "");
  EXPECT_EQ(device.bridge().records().size(), 100U);
  EXPECT_EQ(device.send(2, join()), "0");
  device.wait(1s);
  EXPECT_EQ(device.send(1, join()), "0");
}

TEST(RateLimits, ALeaveThatIsNotCheckedCutsNobodyOff) {
  PruningSwitch device("query-rate-limit = 10");
  for (uint32_t i = 0; i < 100; ++i) {
    device.send(1, join(numbered(kGroup, i)));
    device.send(1, leave(numbered(kGroup, i)));
  }
  device.wait(5s);
  EXPECT_EQ(device.own_mld(1).size(), 20U);
  EXPECT_EQ(device.bridge().records().size(), 90U);
}

TEST(RateLimits, AQueryThatIsNotPassedOnCutsNobodyOff) {
  PruningSwitch device("query-rate-limit = 10");
  device.send(1, join());
  for (unsigned i = 0; i < 10; ++i) EXPECT_EQ(device.send(0, query()), "1 2 3");
  EXPECT_EQ(device.send(0, query({.group = kGroup, .response_delay = 1s})), "");
  device.wait(5s);
  EXPECT_EQ(device.reach(), "1");
}

}  // namespace
}  // namespace mldsnoop
