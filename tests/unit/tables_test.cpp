#include <gtest/gtest.h>

#include <map>
#include <random>
#include <set>

#include "common/deadline_queue.h"
#include "common/port_quota.h"
#include "controlplane/snooping/entry_table.h"
#include "dataplane/device/queue_assignment.h"
#include "tests/unit/frames.h"

namespace mldsnoop {
namespace {

TEST(FlatTable, MatchesAMapWhileItGrowsChurnsAndShrinks) {
  Reclaimer reclaimer(1);
  FlatTable<1> table(reclaimer, 64);
  std::map<uint64_t, uint64_t> expected;
  std::mt19937 random(1);
  size_t largest = 0;
  for (const unsigned keep_percent : {90, 50, 5, 95, 0}) {
    for (unsigned step = 0; step < 40000; ++step) {
      const uint64_t key = 1 + random() % 5000;
      table.set({key}, expected[key] = random() % 100 < keep_percent ? step + 1 : 0);
      const uint64_t other = 1 + random() % 5000;
      ASSERT_EQ(table.view().find({other}), expected[other]);
      if (step % 1000 == 0) table.maintain();
    }
    largest = std::max(largest, table.capacity());
  }
  EXPECT_GT(largest, 8000U);
  EXPECT_LT(table.capacity(), 1000U);
}

TEST(GroupTable, AnExcludePortStaysInEverySourceThatItDoesNotBlock) {
  Reclaimer reclaimer(1);
  GroupTable table(reclaimer);
  const auto ports_for = [&](const char* number) {
    return table.find(1, kGroup, *sources(number).begin()).value().bits();
  };
  table.update(1, kGroup, 0, {}, {false, sources("1 2")});
  table.update(1, kGroup, 1, {}, {true, sources("1 2")});
  EXPECT_EQ(ports_for("1"), 0b01U);
  table.update(1, kGroup, 1, {true, sources("1 2")}, {true, sources("2")});
  EXPECT_EQ(ports_for("1"), 0b11U);
  EXPECT_EQ(ports_for("2"), 0b01U);
  EXPECT_EQ(ports_for("3"), 0b10U);
}

TEST(GroupTable, MatchesThePortsFiltersForShortAndLongSourceLists) {
  Reclaimer reclaimer(1);
  GroupTable table(reclaimer);
  std::mt19937 random(2);
  std::map<PortId, SourceFilter> filters;
  const SourceSet all = source_range(1, 120);
  for (unsigned step = 0; step < 1500; ++step) {
    const PortId port = std::array<PortId, 3>{0, 7, kMaxPorts - 1}[random() % 3];
    const SourceFilter after{random() % 3 == 0,
                             source_range(1 + random() % 50, std::array{0, 0, 1, 2, 5, 60}[random() % 6])};
    table.update(7, kGroup, port, std::exchange(filters[port], after), after);
    reclaimer.collect();
    for (const IpAddress& source : all) {
      std::optional<PortSet> expected;
      for (const auto& [id, filter] : filters) {
        if (filter.listens())
          expected = expected.value_or(PortSet()) | (filter.admits(source) ? PortSet::of(id) : PortSet());
      }
      ASSERT_EQ(table.find(7, kGroup, source), expected) << "step " << step;
    }
  }
}

TEST(Reclaimer, FreesOnlyAfterEveryOnlineReaderHasMovedOn) {
  Reclaimer reclaimer(2);
  auto object = std::make_shared<int>();
  reclaimer.go_online(0);
  reclaimer.retire(std::make_unique<std::shared_ptr<int>>(object));
  reclaimer.collect();
  EXPECT_EQ(object.use_count(), 2);
  reclaimer.quiescent(0);
  reclaimer.collect();
  EXPECT_EQ(object.use_count(), 1);
}

TEST(MessageRing, CarriesWholeMessagesInOrderAndRefusesWhenFull) {
  MessageRing ring(4096);
  std::mt19937 random(3);
  std::deque<Buffer> expected;
  unsigned refused = 0;
  for (unsigned step = 0; step < 3000; ++step) {
    Buffer body(random() % 700, step);
    if (ring.stage<OwnFrame>(body) != nullptr) {
      expected.push_back(std::move(body));
    } else {
      ++refused;
    }
    if (random() % 2 == 0) ring.commit();
    for (Bytes messages = random() % 3 == 0 ? ring.fetch(256) : Bytes(); !messages.empty(); expected.pop_front()) {
      const Bytes frame = pop_message<OwnFrame>(messages).frame();
      ASSERT_EQ(Buffer(frame.begin(), frame.end()), expected.front());
    }
  }
  EXPECT_GT(refused, 100U);
  EXPECT_LT(refused, 2500U);
}

TEST(DeadlineQueue, MatchesASortedSet) {
  DeadlineQueue queue;
  std::map<uint32_t, Time> deadlines;
  std::mt19937 random(4);
  for (unsigned step = 0; step < 5000; ++step) {
    const uint32_t id = step % 4 == 0 ? queue.due(Time(1h)).value_or(0) : random() % 300;
    const Time time = random() % 4 == 0 ? kNever : Time(Duration(random() % 500));
    Time& expected = deadlines.try_emplace(id, kNever).first->second;
    if (random() % 2 == 0) {
      queue.schedule(id, expected = time);
    } else {
      queue.schedule_by(id, time);
      expected = std::min(expected, time);
    }
    const auto first = std::min_element(deadlines.begin(), deadlines.end(),
                                        [](const auto& a, const auto& b) { return a.second < b.second; });
    ASSERT_EQ(queue.next(), first->second);
    ASSERT_EQ(queue.due(Time(1h)), first->second == kNever ? std::nullopt : std::optional(first->first));
  }
}

TEST(EntryTable, FindsWhatIsThereAndNothingElse) {
  EntryTable table;
  std::map<EntryKey, EntryTable::Id> expected;
  std::mt19937 random(5);
  for (unsigned step = 0; step < 100000; ++step) {
    const EntryKey key{
        {static_cast<VlanId>(1 + random() % 2)}, static_cast<PortId>(random() % 2), numbered(kGroup, random() % 8000)};
    const auto known = expected.find(key);
    ASSERT_EQ(table.find(key), known != expected.end() ? known->second : EntryTable::kNone);
    if (known == expected.end()) {
      expected[key] = table.insert(key, table.hash(key));
    } else {
      table.erase(known->second);
      expected.erase(known);
    }
  }
  EXPECT_LT(table.end(), 20000U);
}

TEST(PortQuota, OnePortCannotTakeTheOthersReserve) {
  PortQuota room;
  room.resize(100, 4);
  room.change(0, 0, room.available(0));
  EXPECT_EQ(room.used(0), 64U);
  EXPECT_EQ(room.available(0), 0U);
  EXPECT_EQ(room.available(1), 12U);
  room.change(0, 10, 0);
  EXPECT_EQ(room.available(1), 22U);
}

TEST(QueueAssignment, SpreadsQueuesOverTheWorkersOfTheDevicesNode) {
  std::vector<PortLayout> layout;
  for (const QueueNeeds& port : {QueueNeeds{2, 4, 1}, {1, 1, std::nullopt}, {3, 4, 0}})
    layout.push_back(assign_queues(port, layout, {0, 0, 1, 1}));
  EXPECT_EQ(layout[0].rx_workers, (std::vector<unsigned>{2, 3}));
  EXPECT_EQ(layout[1].rx_workers, (std::vector<unsigned>{0}));
  EXPECT_EQ(layout[2].rx_workers, (std::vector<unsigned>{1, 0, 1}));
  EXPECT_TRUE(layout[0].tx_queue_per_worker);
  EXPECT_FALSE(layout[1].tx_queue_per_worker);
}

}  // namespace
}  // namespace mldsnoop
