// Storms, faults and long uptimes. After each, every packet buffer must be back in its pool.
#include <gtest/gtest.h>
#include <malloc.h>

#include "controlplane/app/notice_log.h"
#include "controlplane/engine/fault_detector.h"
#include "controlplane/insight/notice_text.h"
#include "dataplane/device/supervisor.h"
#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

class Faults : public testing::Test, protected PruningSwitch {
 protected:
  Faults() : PruningSwitch("max-entries = 4000\nport.p3.tagged = 1\nport.p3.pvid = none") {}
  void TearDown() override { EXPECT_EQ(device.io().pool().in_use(), 0U); }

  std::string findings() {
    for (const PortId port : device.engine().ports()) watch_.check(device.engine(), port, device.engine().counts(port));
    return run("diagnose");
  }

  // The worker runs, and the control thread does not.
  void pile_up(PortId port, uint32_t count, const std::function<Buffer(uint32_t)>& make) {
    for (uint32_t i = 0; i < count; ++i) {
      device.io().inject(port, make(i));
      if (i % kBurst == 0) device.worker().poll();
    }
    while (device.worker().poll() != 0) {
    }
  }

 private:
  FaultDetector watch_;
};

MacAddress station(uint32_t number) { return MacAddress::from_word(uint64_t{number + 1} << 16 | 2); }

TEST_F(Faults, AStormOnOnePortCrowdsOutNeitherItsQueriesNorOtherPortsReports) {
  pile_up(1, 20000, [](uint32_t i) { return from(station(i), join(numbered(kSsmGroup, i))); });
  pile_up(1, 1, [](uint32_t) { return query(); });
  pile_up(2, 1, [](uint32_t) { return join(); });
  device.settle();
  EXPECT_GT(device.engine().counts(1)[Counter::mld_lost], 0U);
  EXPECT_EQ(count(Counter::mld_applied) + count(Counter::mld_lost), 20002U);
  EXPECT_FALSE(bridge().segment({1})->querier().is_querier());
  EXPECT_EQ(bridge().records().learned(2), 1U);
}

TEST_F(Faults, APortThatLostReportsIsFloodedForAListeningInterval) {
  pile_up(1, 20000, [](uint32_t) { return join(ip("ff15::2")); });
  device.settle();
  wait(270s);
  EXPECT_EQ(reach(), "1");
  wait(1s);
  EXPECT_EQ(reach(), "");
}

TEST_F(Faults, AQueryIsAppliedBeforeAnAnswerThatWaitedWithIt) {
  send(1, join());
  pile_up(2, 1, [](uint32_t) { return query({.group = kGroup, .response_delay = 1s}); });
  pile_up(1, 1, [](uint32_t) { return report(RecordType::is_ex, kGroup); });
  device.settle();
  wait(5s);
  EXPECT_EQ(reach(), "1 2");
}

TEST_F(Faults, NewMacAddressesFillOnlyTheirOwnPortsShare) {
  for (uint32_t i = 0; i < 70000; ++i) send(1, ethernet(station(0), station(i)));
  EXPECT_EQ(bridge().macs().size(), MacTable::kCapacity - 3 * size_t{4096});
  send(2, ethernet(station(0), station(70000)));
  EXPECT_EQ(send(0, ethernet(station(70000), kSender)), "2");
  EXPECT_EQ(send(0, ethernet(station(69999), kSender)), "1 2 3");
}

TEST_F(Faults, TheLogIsRateLimitedAndAFloodHidesNoOtherKind) {
  run("set port p1 max-groups 0");
  Lines lines;
  NoticeLog log(device.engine().view(), [&](LogLevel, const std::string& line) { lines.push_back(line); });
  log.catch_up();
  lines.clear();
  for (uint32_t i = 0; i < 5000; ++i) send(1, join(numbered(kGroup, i)));
  set_link(2, false);
  log.catch_up();
  wait(10s);
  log.catch_up();
  ASSERT_EQ(lines.size(), 22U);
  EXPECT_EQ(lines[20], "port p2: link down");
  EXPECT_EQ(lines[21], "4980 more refused events were not logged");
}

TEST_F(Faults, AStuckTransmitQueueHarmsNoOtherPortAndLosesNoQuery) {
  findings();
  blocked.set(1);
  at(40s);
  for (unsigned i = 0; i < 100; ++i) EXPECT_EQ(reach(kAllNodes), "2 3");
  wait(21ms);
  EXPECT_EQ(count(Counter::tx_dropped), 100U);
  EXPECT_MENTIONS(findings(), "the transmit queue takes no frames");
  blocked = {};
  device.settle();
  EXPECT_EQ(own_mld(1), Lines{"40021 Query ::"});
}

TEST(FaultDetector, FindsOneDeadQueueAmongLiveOnesAndACardThatSendsNothing) {
  Engine engine(config_with_ports("", 2), {.mac = VirtualSwitch::kMac, .workers = 2});
  FaultDetector watch;
  std::vector<bool> resets;
  for (unsigned second = 1; second <= 5; ++second) {
    for (const PortId port : {0, 1}) engine.dataplane().workers[0].counters[port].add(Counter::tx_packets);
    engine.dataplane().workers[1].counters[0].add(Counter::tx_refused);
    resets.push_back(watch.check(engine, 0, engine.counts(0), second));
    Counts damaged = engine.counts(1);
    damaged[Counter::rx_errors] = second;
    watch.check(engine, 1, damaged, 0);
  }
  EXPECT_EQ(resets, (std::vector{false, false, false, false, true}));
  Lines found;
  for (const auto& [key, problem] : engine.bridge().journal().problems())
    found.push_back(std::to_string(std::get<PortId>(key)) + " " + describe(problem.latest).substr(0, 48));
  EXPECT_EQ(found,
            (Lines{"0 the transmit queue takes no frames from worker 1", "1 the card takes frames but sends none",
                   "1 the card received damaged frames; check the cabl"}));
}

TEST_F(Faults, APortWhoseQueriesCannotEvenBeQueuedIsFlooded) {
  blocked.set(1);
  for (uint32_t i = 0; i < 12000; ++i) {
    send(1, join(numbered(kGroup, i)));
    send(1, leave(numbered(kGroup, i)));
    wait(1ms);
  }
  blocked = {};
  device.settle();
  EXPECT_GT(count(Counter::own_frames_lost), 0U);
  EXPECT_EQ(reach(), "1");
}

TEST_F(Faults, AnEmptyPoolCostsOnlyTheCopiesThatNeedABuffer) {
  std::vector<rte_mbuf*> hoard;
  device.io().inject(0, data(kAllNodes));
  while (rte_mbuf* buffer = device.io().allocate()) hoard.push_back(buffer);
  device.worker().poll();
  EXPECT_EQ(forwarded.size(), 2U);
  EXPECT_EQ(count(Counter::tx_no_buffer), 1U);
  hoard.push_back(device.io().allocate());
  at(40s);
  EXPECT_MENTIONS(findings(), "the packet pool ran empty");
  device.io().release(hoard.data(), hoard.size());
  device.settle();
  EXPECT_EQ(own_mld(3), Lines{"40000 Query ::"});
}

TEST_F(Faults, AStalledWorkerIsNoticedAndHoldsUpNothingButFreeing) {
  send(1, report(RecordType::allow, kGroup, sources("1")));
  StallDetector detector(device.engine().dataplane());
  EXPECT_EQ(detector.check(0), 0U);
  for (unsigned check = 1; check <= StallDetector::kChecksToStall; ++check) {
    device.engine().poll(Time(check * 30s));
    EXPECT_EQ(detector.check(0), check);
  }
  EXPECT_EQ(bridge().records().size(), 0U);
  EXPECT_FALSE(device.engine().dataplane().tables.reclaimer.idle());
  device.worker().poll();
  device.engine().poll(Time(300s));
  EXPECT_EQ(detector.check(0), 0U);
  EXPECT_TRUE(device.engine().dataplane().tables.reclaimer.idle());
}

// The heap in use; under a sanitizer, which has its own allocator, it stays zero and the leak check stands in.
size_t heap_bytes() { return mallinfo2().uordblks; }

TEST(Soak, FiveHundredDaysEndWithEmptyTablesAndFlatMemory) {
  TestSwitch device("proxy-reporting = on\nport.p1.fast-leave = tracked\nquery-interval = 600", 3);
  // The journal is bounded, but would take years to fill with rare events.
  for (const NoticeKind kind : {NoticeKind::link_up, NoticeKind::join, NoticeKind::stream_started}) {
    for (uint32_t i = 0; i < 20000; ++i) {
      const PortId port = i % 4 == 3 ? kNoPort : static_cast<PortId>(i % 4);
      device.bridge().recorder().journal.add({.kind = kind, .port = port}, device.bridge().now());
    }
  }
  size_t after_warm_up = 0;
  for (uint32_t day = 0; day < 510; ++day) {
    device.send(0, query());
    for (uint32_t i = 0; i < 40; ++i) {
      const IpAddress group = numbered(kGroup, day * 40 + i);
      device.send(1 + i % 2, from(station(day * 40 + i), report(i % 3 == 0 ? RecordType::allow : RecordType::to_ex,
                                                                group, source_range(2, i % 5), numbered(kHost, i))));
      if (i % 4 == 0) device.send(1, leave(group, numbered(kHost, i)));
    }
    device.wait(10s);
    ASSERT_EQ(device.reach(numbered(kGroup, day * 40 + 1)), "2") << "day " << day;
    device.at((day + 1) * 24h);
    ASSERT_GE(device.own_mld(2, "Query ::").size(), 142U) << "day " << day;
    device.made.clear();
    if (day == 100) after_warm_up = heap_bytes();
  }
  const Tables& tables = device.device.engine().dataplane().tables;
  EXPECT_EQ(device.bridge().records().size() + device.bridge().records().sources() + device.bridge().macs().size(), 0U);
  EXPECT_EQ(tables.groups.size() + tables.stations.size(), 0U);
  EXPECT_LE(tables.groups.capacity(), 8192U);
  EXPECT_LE(device.bridge().records().entries().end(), 40U);
  EXPECT_LE(heap_bytes(), after_warm_up + 16384);
  EXPECT_EQ(device.device.io().pool().in_use(), 0U);
}

}  // namespace
}  // namespace mldsnoop
