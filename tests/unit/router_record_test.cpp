#include "controlplane/protocol/router_record.h"

#include <fmt/core.h>
#include <gtest/gtest.h>

#include "tests/unit/frames.h"

namespace mldsnoop {
namespace {

using enum RecordType;

constexpr size_t kRoomy = 100;

// Deadlines are in seconds: "EXCLUDE@200 1@100 2@0".
std::string state_of(const RouterRecord& record) {
  const auto second = [](Time time) { return time.time_since_epoch() / 1s; };
  std::string text = record.is_exclude_mode() ? fmt::format("EXCLUDE@{}", second(record.filter_deadline())) : "INCLUDE";
  for (const RouterRecord::Source& source : record.sources())
    text += fmt::format(" {}@{}", source.address.bytes[15], second(source.deadline));
  return text;
}

RouterRecord including_1_and_2() {
  RouterRecord record;
  record.apply(allow, sources("1 2"), {Time(), Time(100s), kRoomy});
  return record;
}

// X is {1 2} and Y is {3 4}.
RouterRecord excluding() {
  RouterRecord record = including_1_and_2();
  record.apply(is_ex, sources("1 2 3 4"), {Time(), Time(200s), kRoomy});
  return record;
}

struct Row {
  const char* name;
  RecordType type;
  const char* new_state;
  const char* queried_sources;
  bool queries_group = false;
};

// Each Report names a source from every region of the state, and one that is new. MALI ends at 300.
class RouterTables : public testing::TestWithParam<Row> {};

TEST_P(RouterTables, Row) {
  const Row& row = GetParam();
  const bool starts_excluding = std::string_view(row.name).starts_with("Exclude");
  RouterRecord record = starts_excluding ? excluding() : including_1_and_2();
  const auto outcome =
      record.apply(row.type, sources(starts_excluding ? "2 4 5" : "2 5"), {Time(10s), Time(300s), kRoomy});
  EXPECT_EQ(state_of(record), row.new_state);
  EXPECT_EQ(record.sources_to_query(outcome.to_query, kStopped), sources(row.queried_sources));
  EXPECT_EQ(outcome.to_query.group, row.queries_group);
}

const auto kRowName = [](const auto& row) { return row.param.name; };

INSTANTIATE_TEST_SUITE_P(Table7, RouterTables,
                         testing::Values(Row{"IncludeIsIn", is_in, "INCLUDE 1@100 2@300 5@300", ""},
                                         Row{"IncludeIsEx", is_ex, "EXCLUDE@300 2@100 5@0", ""},
                                         Row{"ExcludeIsIn", is_in, "EXCLUDE@200 1@100 2@300 3@0 4@300 5@300", ""},
                                         Row{"ExcludeIsEx", is_ex, "EXCLUDE@300 2@100 4@0 5@300", ""}),
                         kRowName);

INSTANTIATE_TEST_SUITE_P(Table8, RouterTables,
                         testing::Values(Row{"IncludeAllow", allow, "INCLUDE 1@100 2@300 5@300", ""},
                                         Row{"IncludeBlock", block, "INCLUDE 1@100 2@100", "2"},
                                         Row{"IncludeToEx", to_ex, "EXCLUDE@300 2@100 5@0", "2"},
                                         Row{"IncludeToIn", to_in, "INCLUDE 1@100 2@300 5@300", "1"},
                                         Row{"ExcludeAllow", allow, "EXCLUDE@200 1@100 2@300 3@0 4@300 5@300", ""},
                                         Row{"ExcludeBlock", block, "EXCLUDE@200 1@100 2@100 3@0 4@0 5@200", "2 5"},
                                         Row{"ExcludeToEx", to_ex, "EXCLUDE@300 2@100 4@0 5@200", "2 5"},
                                         Row{"ExcludeToIn", to_in, "EXCLUDE@200 1@100 2@300 3@0 4@300 5@300", "1",
                                             true}),
                         kRowName);

TEST(RouterTimers, SourcesExpireAsTable6Says) {
  RouterRecord included = including_1_and_2();
  EXPECT_EQ(included.filter(), (SourceFilter{false, sources("1 2")}));
  included.expire(Time(100s));
  EXPECT_TRUE(included.empty());

  RouterRecord excluded = excluding();
  EXPECT_EQ(excluded.filter(), (SourceFilter{true, sources("3 4")}));
  excluded.expire(Time(100s));
  EXPECT_EQ(excluded.filter(), (SourceFilter{true, sources("1 2 3 4")}));
}

TEST(RouterTimers, FilterTimerSwitchesToTheRequestedList) {
  RouterRecord record = excluding();
  record.apply(allow, sources("2"), {Time(10s), Time(300s), kRoomy});
  record.expire(Time(200s));
  EXPECT_EQ(state_of(record), "INCLUDE 2@300");
}

TEST(RouterCompatibility, Mldv1ModeIgnoresBlockAndTheSourcesOfToEx) {
  RouterRecord record;
  record.apply(is_ex, {}, {Time(), Time(200s), kRoomy});
  record.note_older_listener(Time(150s));
  EXPECT_TRUE(record.apply(block, sources("1"), {Time(10s), Time(300s), kRoomy}).to_query.empty());
  record.apply(to_ex, sources("1"), {Time(10s), Time(300s), kRoomy});
  EXPECT_EQ(state_of(record), "EXCLUDE@300");
  EXPECT_EQ(record.apply(block, sources("1"), {Time(150s), Time(400s), kRoomy}).to_query.sources, sources("1"));
}

TEST(RouterQueries, RetransmissionsSplitByTheSFlag) {
  const Timers timers;
  RouterRecord record = excluding();
  std::string sent;
  const auto send_at = [&](Duration time) {
    record.send_due_queries(Time(time), timers, [&](bool suppress, const SourceSet& listed) {
      sent += shorthand(listed) + (suppress ? "S" : "");
    });
    return std::exchange(sent, "");
  };
  record.start_queries({sources("1 2"), true}, Time(10s), timers);
  EXPECT_EQ(state_of(record), "EXCLUDE@12 1@12 2@12 3@0 4@0");
  EXPECT_EQ(send_at(10s), "{}{1 2}");
  record.apply(is_in, sources("1"), {Time(10500ms), Time(300s), kRoomy});
  record.apply(is_ex, sources("1 2"), {Time(10500ms), Time(300s), kRoomy});
  EXPECT_EQ(send_at(10999ms), "");
  EXPECT_EQ(send_at(11s), "{}S{1}S{2}");
  EXPECT_EQ(send_at(12s), "");
}

TEST(RouterRoom, AWantedSourceWithoutRoomAdmitsEverySource) {
  RouterRecord record = including_1_and_2();
  EXPECT_TRUE(record.apply(allow, sources("3"), {Time(10s), Time(300s), 2}).out_of_room);
  EXPECT_EQ(record.filter(), SourceFilter::any_source());
  record.expire(Time(299s));
  EXPECT_EQ(record.filter(), SourceFilter::any_source());
  record.expire(Time(300s));
  EXPECT_TRUE(record.empty());
}

}  // namespace
}  // namespace mldsnoop
