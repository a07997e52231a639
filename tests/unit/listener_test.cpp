#include "controlplane/protocol/listener.h"

#include <gtest/gtest.h>

#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

SourceFilter including(const char* numbers) { return {false, sources(numbers)}; }
SourceFilter excluding(const char* numbers) { return {true, sources(numbers)}; }

class ListenerTest : public testing::Test {
 protected:
  // Advances the clock by `time`, and returns the messages sent meanwhile.
  Lines during(Duration time) {
    Lines sent;
    const Time end = now_ + time;
    while (listener_.next_deadline() <= end) {
      now_ = std::max(now_, listener_.next_deadline());
      listener_.advance(now_, [&](const IpAddress& destination, Bytes message) {
        EXPECT_LE(message.size(), 1452U);
        EXPECT_EQ(destination, message[0] == wire::kV2Report ? kAllMldv2Routers
                               : message[0] == wire::kDone   ? kAllRouters
                                                             : wire::read_group(message));
        sent.push_back(shorthand(message));
      });
    }
    now_ = end;
    return sent;
  }
  Lines listen(const SourceFilter& filter, Listener::SocketId socket = 0, const IpAddress& group = kGroup) {
    EXPECT_TRUE(listener_.listen(socket, group, filter, now_));
    return during(0ms);
  }
  void settle_on(const SourceFilter& filter, const IpAddress& group = kGroup) {
    listen(filter, 0, group);
    during(5s);
  }
  void ask(const IpAddress& group, const SourceSet& listed = {}, Duration delay = 1s, unsigned version = 2) {
    listener_.hear_query({.version = version, .group = group, .response_delay = delay, .sources = listed.list()}, now_);
  }

  Listener listener_{{.max_sources = 300, .max_recorded_sources = 4}, 1};
  Time now_;
};

TEST_F(ListenerTest, MergesSocketsIntoTheInterfaceState) {
  listen(including("1 2"), 1);
  listen(including("2 3"), 2);
  EXPECT_EQ(listener_.interface_state(kGroup), including("1 2 3"));
  listen(excluding("3 4 5 6"), 3);
  listen(excluding("3 5 6 7"), 4);
  EXPECT_EQ(listener_.interface_state(kGroup), excluding("5 6"));
  listen({}, 3);
  listen({}, 4);
  EXPECT_EQ(listener_.interface_state(kGroup), including("1 2 3"));
  EXPECT_EQ(listener_.socket_state(2, kGroup), including("2 3"));
}

TEST_F(ListenerTest, RefusesASourceListPastItsLimit) {
  settle_on({false, source_range(1, 300)});
  EXPECT_FALSE(listener_.listen(1, kGroup, {false, source_range(301, 1)}, now_));
  EXPECT_EQ(listener_.interface_state(kGroup).sources.size(), 300U);
}

TEST_F(ListenerTest, ReportsEachRowOfTable1RobustnessTimes) {
  const std::vector<std::pair<SourceFilter, std::string>> steps{
      {including("1 2"), "ALLOW ff15::1 {1 2}"},
      {including("2 3"), "ALLOW ff15::1 {3}; BLOCK ff15::1 {1}"},
      {excluding("1 2"), "TO_EX ff15::1 {1 2}"},
      {excluding("2 3"), "ALLOW ff15::1 {1}; BLOCK ff15::1 {3}"},
      {{}, "TO_IN ff15::1 {}"}};
  for (const auto& [filter, expected] : steps) {
    EXPECT_EQ(listen(filter), Lines{expected});
    EXPECT_EQ(during(999ms), Lines{expected});
    EXPECT_EQ(listener_.next_deadline(), kNever);
  }
}

TEST_F(ListenerTest, MergesAChangeIntoPendingRetransmissions) {
  listen(including("1"));
  EXPECT_EQ(listen(including("1 2")), Lines{"ALLOW ff15::1 {1 2}"});
  EXPECT_EQ(during(5s), Lines{"ALLOW ff15::1 {2}"});
  listen(excluding(""));
  EXPECT_EQ(listen(excluding("7")), Lines{"TO_EX ff15::1 {7}"});
  EXPECT_EQ(during(5s), Lines{"BLOCK ff15::1 {7}"});
}

TEST_F(ListenerTest, AGroupLeftBeforeItsJoinWentOutLeavesNothingBehind) {
  listener_.listen(0, kGroup, excluding(""), now_);
  listener_.listen(0, kGroup, {}, now_);
  EXPECT_EQ(listener_.next_deadline(), kNever);
  listen(excluding(""));
  EXPECT_EQ(listen({}), Lines{"TO_IN ff15::1 {}"});
}

TEST_F(ListenerTest, NeverReportsAllNodesOrNarrowScopes) {
  EXPECT_EQ(listen(excluding(""), 0, kAllNodes), Lines());
  EXPECT_EQ(listen(excluding(""), 0, ip("ff01::5")), Lines());
  ask({});
  ask(kAllNodes);
  EXPECT_EQ(during(5s), Lines());
}

TEST_F(ListenerTest, AnswersAGeneralQueryInTimeButNotAtOnce) {
  settle_on(excluding("1"));
  settle_on(including("2"), kSsmGroup);
  for (const Duration delay : {0ms, 1ms, 50ms, 10000ms}) {
    ask({}, {}, delay);
    ask({}, {}, delay + 1h);
    EXPECT_EQ(during(0ms), Lines());
    EXPECT_EQ(during(std::max(delay, 1ms)), Lines{"IS_EX ff15::1 {1}; IS_IN ff3e::8000:1 {2}"});
    EXPECT_EQ(during(2h), Lines());
  }
}

TEST_F(ListenerTest, AnswersSpecificQueriesAsTable3Says) {
  settle_on(including("1 2"));
  ask(kGroup, sources("2"));
  ask(kGroup, sources("1 3"));
  EXPECT_EQ(during(1s), Lines{"IS_IN ff15::1 {1 2}"});
  ask(kGroup, sources("3"));
  ask(kSsmGroup);
  EXPECT_EQ(during(1s), Lines());
  settle_on(excluding("1"));
  ask(kGroup, sources("1 2"));
  EXPECT_EQ(during(1s), Lines{"IS_IN ff15::1 {2}"});
  ask(kGroup);
  ask(kGroup, sources("2"));
  EXPECT_EQ(during(1s), Lines{"IS_EX ff15::1 {1}"});
}

TEST_F(ListenerTest, APendingGeneralAnswerStandsInForALaterSpecificOne) {
  settle_on(excluding(""));
  ask({}, {}, 2ms);
  ask(kGroup, sources("1"), 1h);
  EXPECT_EQ(during(2h), Lines{"IS_EX ff15::1 {}"});
}

TEST_F(ListenerTest, BoundsTheSourcesItRecords) {
  settle_on(excluding("9"));
  ask(kGroup, sources("1 2 3"));
  ask(kGroup, sources("4 5"));
  EXPECT_EQ(during(1s), Lines{"IS_EX ff15::1 {9}"});
}

TEST_F(ListenerTest, SplitsAtTheMtuButCutsExcludeLists) {
  EXPECT_EQ(listen({false, source_range(1, 100)}), (Lines{"ALLOW ff15::1 {1..89}", "ALLOW ff15::1 {90..100}"}));
  during(5s);
  EXPECT_EQ(listen({true, source_range(1, 100)}), Lines{"TO_EX ff15::1 {1..89}"});
}

TEST_F(ListenerTest, SpreadsALargeAnswerAndLeavesNoGroupOut) {
  for (uint32_t i = 0; i < 1000; ++i) listener_.listen(0, numbered(kGroup, i), excluding(""), now_);
  during(5s);
  const auto records = [](const Lines& lines) {
    size_t count = 0;
    for (const std::string& line : lines) count += std::count(line.begin(), line.end(), '{');
    return count;
  };
  ask({}, {}, 10s);
  const size_t early = records(during(3s));
  EXPECT_GT(early, 0U);
  EXPECT_LT(early, 1000U);
  // A second Query in the middle gets a whole answer of its own.
  ask({}, {}, 10s);
  EXPECT_EQ(early + records(during(10s)), 2000U);
}

TEST_F(ListenerTest, SpeaksMldv1WhileAnMldv1QuerierIsPresent) {
  listen(including("1"));
  ask({}, {}, 1s, 1);
  EXPECT_EQ(during(5s), Lines{"v1 Report ff15::1"});
  EXPECT_EQ(listen(including("1 2")), Lines());
  EXPECT_EQ(listen({}), Lines{"Done ff15::1"});
  EXPECT_EQ(during(254999ms), Lines());
  EXPECT_TRUE(listener_.is_older());
  during(1ms);
  EXPECT_EQ(listen(including("1")), Lines{"ALLOW ff15::1 {1}"});
}

TEST_F(ListenerTest, AnotherHostsReportSuppressesOursInMldv1Only) {
  settle_on(excluding(""));
  settle_on(excluding(""), ip("ff15::2"));
  ask(kGroup);
  listener_.hear_older_report(kGroup);
  EXPECT_EQ(during(1s), Lines{"IS_EX ff15::1 {}"});
  ask({}, {}, 1s, 1);
  listener_.hear_older_report(kGroup);
  EXPECT_EQ(during(1s), Lines{"v1 Report ff15::2"});
  ask({}, {}, 1s, 1);
  EXPECT_EQ(during(1s), (Lines{"v1 Report ff15::1", "v1 Report ff15::2"}));
}

}  // namespace
}  // namespace mldsnoop
