#include <gtest/gtest.h>

#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

const IpAddress kHigherRouter = ip("fe80::ffff:ffff:ffff:ffff");

const Querier& querier_of(TestSwitch& device) { return device.bridge().segment({1})->querier(); }

TEST(Querier, SendsStartupQueriesThenOneEveryInterval) {
  TestSwitch device("robustness = 3");
  device.at(320s);
  const Buffer first = device.made.front().frame;
  EXPECT_EQ(first, from(VirtualSwitch::kMac, query({.response_delay = 10s, .robustness = 3, .interval = 125s},
                                                   ip("fe80::ffff:26d:6c64:1"))));
  EXPECT_EQ(device.own_mld(2),
            (Lines{"0 Query ::", "31250 Query ::", "62500 Query ::", "187500 Query ::", "312500 Query ::"}));
}

TEST(Querier, LosesToALowerAddressAdoptsItsTimersAndTakesOverAgain) {
  TestSwitch device;
  device.at(1s);
  device.send(0, query({.response_delay = 10s, .robustness = 3, .interval = 60s}));
  EXPECT_EQ(querier_of(device).timers().listening_interval(), 200s);
  device.at(185999ms);
  EXPECT_FALSE(querier_of(device).is_querier());
  device.at(320s);
  EXPECT_EQ(device.own_mld(1), (Lines{"0 Query ::", "186000 Query ::", "311000 Query ::"}));
  EXPECT_EQ(querier_of(device).timers().listening_interval(), 270s);
}

TEST(Querier, OwnSettingsStandInForZeros) {
  TestSwitch device("robustness = 4\nquery-interval = 50");
  device.send(0, query({.robustness = 3, .interval = 60s}));
  device.send(0, query({}));
  EXPECT_EQ(querier_of(device).timers().robustness, 4U);
  EXPECT_EQ(querier_of(device).timers().query_interval, 50s);
}

TEST(Querier, AHigherAddressMakesARouterPortAndChangesNothingElse) {
  PruningSwitch device;
  device.send(3, query({.robustness = 5, .interval = 60s}, kHigherRouter));
  EXPECT_TRUE(querier_of(device).is_querier());
  EXPECT_EQ(querier_of(device).timers(), Timers());
  device.wait(254999ms);
  EXPECT_EQ(device.reach(), "3");
  device.wait(1ms);
  EXPECT_EQ(device.reach(), "");
}

TEST(Querier, ChecksALeaveOnThatPortOnlyAndOnceForItsRepeats) {
  PruningSwitch device;
  device.send(1, join());
  device.send(1, leave());
  device.wait(300ms);
  device.send(1, leave());
  device.at(21999ms);
  EXPECT_EQ(device.reach(), "1");
  device.at(22s);
  EXPECT_EQ(device.reach(), "");
  EXPECT_EQ(device.own_mld(1), (Lines{"20000 Query ff15::1", "21000 Query ff15::1"}));
  EXPECT_EQ(device.own_mld(2), Lines());
}

TEST(Querier, FinishesSpecificQueriesAfterLosingTheElection) {
  PruningSwitch device;
  device.send(1, join());
  device.send(1, leave());
  device.send(0, query());
  device.send(1, report(RecordType::is_ex, kGroup));
  device.wait(5s);
  EXPECT_EQ(device.own_mld(1), (Lines{"20000 Query ff15::1", "21000 Query ff15::1 S"}));
}

TEST(Querier, SplitsSourceQueriesAtTheMtu) {
  PruningSwitch device("port.p2.mtu = 9000");
  for (const PortId port : {1, 2}) {
    device.send(port, report(RecordType::allow, kGroup, source_range(1, 200)));
    device.send(port, leave());
  }
  EXPECT_EQ(untimed(device.own_mld(1)),
            (Lines{"Query ff15::1 {1..89}", "Query ff15::1 {90..178}", "Query ff15::1 {179..200}"}));
  EXPECT_EQ(untimed(device.own_mld(2)), Lines{"Query ff15::1 {1..200}"});
}

TEST(NonQuerier, LeavesTimersToTheQueriersSpecificQuery) {
  PruningSwitch device;
  device.send(0, query());
  device.send(1, join());
  device.send(2, v1_report());
  device.send(1, leave());
  device.send(2, v1_done());
  device.send(0, query({.group = kGroup, .response_delay = 3s, .suppress = true}));
  device.wait(10s);
  EXPECT_EQ(device.own_mld(1), Lines());
  device.send(0, query({.group = kGroup, .response_delay = 3s}));
  device.wait(5999ms);
  EXPECT_EQ(device.reach(), "1 2");
  device.wait(1ms);
  EXPECT_EQ(device.reach(), "");
}

TEST(NonQuerier, AQueryThatAllowsNoTimeStillLetsHostsAnswer) {
  PruningSwitch device;
  device.send(1, join());
  device.send(0, query({.group = kGroup}));
  device.wait(100ms);
  EXPECT_EQ(device.reach(), "1");
}

TEST(Mldv1, ADoneCountsOnlyWhileTheRecordIsInMldv1Mode) {
  PruningSwitch device;
  device.send(1, join());
  device.send(1, v1_done());
  device.send(2, v1_report());
  device.send(2, v1_done());
  device.wait(2s);
  EXPECT_EQ(device.reach(), "1");
  EXPECT_EQ(untimed(device.own_mld(2)), Lines(2, "Query ff15::1"));

  device.send(1, v1_report());
  device.wait(259999ms);
  EXPECT_MENTIONS(device.run("show groups", Format::json), "\"version\": 1");
  device.wait(1ms);
  EXPECT_MENTIONS(device.run("show groups", Format::json), "\"version\": 2");
}

TEST(Mldv1, QuerierModeSendsShortQueriesAndStopsOnceAnswered) {
  TestSwitch device("version = 1");
  device.at(20s);
  device.send(1, v1_report());
  device.send(1, v1_done());
  device.send(1, v1_report(kGroup, kOtherHost));
  device.at(30s);
  EXPECT_EQ(device.own_mld(1), (Lines{"0 v1 Query ::", "20000 v1 Query ff15::1"}));
  EXPECT_EQ(device.reach(), "1");
}

TEST(Mldv1, CompatibilityCanBeTurnedOff) {
  PruningSwitch device("v1-compatibility = off");
  device.send(1, v1_report());
  EXPECT_EQ(device.reach(), "");
  device.send(0, query({.version = 1, .response_delay = 1s}));
  device.wait(2s);
  EXPECT_EQ(device.own_mld(0, "v1 Report"), Lines());
}

size_t occurrences(const std::string& text, std::string_view part) {
  size_t count = 0;
  for (size_t at = 0; (at = text.find(part, at)) != std::string::npos; ++at) ++count;
  return count;
}

TEST(Warnings, AreRateLimited) {
  const std::vector<std::tuple<const char*, Buffer, const char*>> cases{
      {"", query({.version = 1}), "sends MLDv1 General Queries"},
      {"version = 1", query(), "sends MLDv2 Queries"},
      {"", query({}, kSource), "not a link-local address"},
      {"", query({.version = 1, .group = kSsmGroup}), "MLDv1 Query for the source-specific group"},
      {"", v1_report(kSsmGroup), "without naming a source"}};
  for (const auto& [settings, frame, warning] : cases) {
    TestSwitch device(settings);
    for (unsigned i = 0; i < 150; ++i) {
      device.send(0, frame);
      device.wait(100ms);
    }
    EXPECT_EQ(occurrences(device.run("show events"), warning), 2U) << warning;
  }
}

TEST(Ssm, OnlyJoinsThatNameSourcesCount) {
  PruningSwitch device;
  device.send(1, join(kSsmGroup));
  device.send(2, v1_report(kSsmGroup));
  device.send(3, report(RecordType::allow, kSsmGroup, sources("1")));
  EXPECT_EQ(device.reach(kSsmGroup), "3");
  EXPECT_EQ(device.reach(kSsmGroup, ip("2001:db8::2")), "");
  device.run("set ssm-range none");
  device.wait(10s);
  device.send(1, join(kSsmGroup));
  EXPECT_EQ(device.reach(kSsmGroup), "1 3");
}

}  // namespace
}  // namespace mldsnoop
