#include <gtest/gtest.h>

#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

using enum RecordType;

const IpAddress kSecondSource = ip("2001:db8::2");

TEST(ImmediateLeave, PrunesAtOnceAndAsksNobody) {
  PruningSwitch device("fast-leave = immediate");
  device.send(1, join());
  device.send(2, v1_report());
  device.send(3, report(allow, kGroup, sources("1 2")));
  device.send(1, leave());
  device.send(2, v1_done());
  device.send(3, report(block, kGroup, sources("1")));
  EXPECT_EQ(device.reach(), "");
  EXPECT_EQ(device.reach(kGroup, kSecondSource), "3");
  EXPECT_TRUE(device.made.empty());
}

TEST(TrackedLeave, PrunesAtOnceWhenTheLastHostLeaves) {
  PruningSwitch device("fast-leave = tracked");
  device.send(1, join());
  device.send(1, join(kGroup, kOtherHost));
  EXPECT_MENTIONS(device.run("show hosts"), "fe80::a1");
  EXPECT_MENTIONS(device.run("show hosts"), "fe80::a2");
  device.send(1, leave());
  device.wait(5s);
  EXPECT_EQ(device.reach(), "1");
  device.send(1, leave(kGroup, kOtherHost));
  EXPECT_EQ(device.reach(), "");
  EXPECT_TRUE(device.made.empty());
}

TEST(TrackedLeave, KeepsTheSourcesThatAnotherHostWants) {
  PruningSwitch device("fast-leave = tracked");
  device.send(1, report(allow, kGroup, sources("1"), kOtherHost));
  // This makes the port's record forget source 1.
  device.send(1, join());
  device.send(1, report(block, kGroup, sources("1 2")));
  EXPECT_EQ(device.reach(), "1");
  EXPECT_EQ(device.reach(kGroup, kSecondSource), "");
  device.send(1, leave());
  EXPECT_EQ(device.reach(), "1");
  EXPECT_EQ(device.reach(kGroup, ip("2001:db8::3")), "");
}

TEST(TrackedLeave, ForgetsAHostThatHasFallenSilent) {
  PruningSwitch device("fast-leave = tracked");
  device.send(1, join(kGroup, kOtherHost));
  device.wait(200s);
  device.send(1, join());
  device.wait(70s);
  device.send(1, leave());
  EXPECT_EQ(device.reach(), "");
}

TEST(TrackedLeave, FallsBackToQueriesWhereAListenerMayBeUnknown) {
  const std::vector<std::function<void(TestSwitch&)>> unknowns{
      [](TestSwitch& device) { device.send(1, v1_report(kGroup, kOtherHost)); },
      [](TestSwitch& device) { device.send(1, join(kGroup, ip("::"))); },
      [](TestSwitch& device) {
        device.run("set fast-leave off");
        device.send(1, join(kGroup, kOtherHost));
        device.run("set fast-leave tracked");
      },
      [](TestSwitch& device) {
        for (uint32_t host = 0; host <= HostTracker::kMaxSize; ++host)
          device.send(1, join(kGroup, numbered(kHost, host)));
      }};
  for (const auto& add_unknown : unknowns) {
    PruningSwitch device("fast-leave = tracked");
    add_unknown(device);
    device.send(1, join());
    device.send(1, leave());
    EXPECT_EQ(device.reach(), "1");
    EXPECT_EQ(untimed(device.own_mld(1)), Lines{"Query ff15::1"});
  }
}

TEST(TrackedLeave, TheSecondPartOfASplitRecordDoesNotUndoTheFirst) {
  PruningSwitch device("fast-leave = tracked");
  device.send(0, query());
  device.send(1, join());
  device.send(1, report(to_in, kGroup, source_range(1, 89)));
  device.send(1, report(to_in, kGroup, source_range(90, 5)));
  device.wait(5s);
  device.send(1, report(block, kGroup, source_range(90, 1)));
  EXPECT_EQ(device.reach(), "1");
  EXPECT_EQ(device.reach(kGroup, ip("2001:db8::5a")), "");
}

}  // namespace
}  // namespace mldsnoop
