// Rings and RCU between real threads. It runs under ThreadSanitizer too.
#include <gtest/gtest.h>

#include <thread>

#include "common/wire/layout.h"
#include "controlplane/insight/stream_monitor.h"
#include "dataplane/dataplane.h"
#include "dataplane/memory_io.h"
#include "dataplane/worker/burst.h"
#include "dataplane/worker/worker_loop.h"
#include "tests/deadline.h"
#include "tests/unit/frames.h"

namespace mldsnoop {
namespace {

// Lets the other threads get on where there are fewer cores than threads. At the deadline it ends the program, as
// threads that are stuck cannot be joined.
template <class Condition>
void wait_until(Condition condition, int line = __builtin_LINE()) {
  const auto deadline = std::chrono::steady_clock::now() + 120s;
  for (; !condition(); std::this_thread::yield()) {
    if (std::chrono::steady_clock::now() > deadline) fail_assertion("the wait ends in time", __FILE_NAME__, line);
  }
}

TEST(Threads, TheRingDeliversEveryMessageIntactAndInOrder) {
  constexpr uint32_t kMessages = 100000;
  MessageRing ring(8192);
  const auto body_of = [](uint32_t number) { return Buffer(number % 200, number); };
  const std::jthread producer([&] {
    for (uint32_t sent = 0; sent < kMessages; ++sent) {
      wait_until([&] { return ring.stage<OwnFrame>(body_of(sent)) != nullptr; });
      if (sent % 3 == 0) ring.commit();
    }
    ring.commit();
  });
  uint32_t wrong = 0;
  uint32_t number = 0;
  wait_until([&] {
    for (Bytes messages = ring.fetch(1024); !messages.empty(); ++number) {
      const Bytes body = pop_message<OwnFrame>(messages).frame();
      wrong += Buffer(body.begin(), body.end()) == body_of(number) ? 0 : 1;
    }
    return number >= kMessages;
  });
  EXPECT_EQ(wrong, 0U);
}

TEST(Threads, AStableVerdictNeverChangesWhileOthersChurnAndTheTableGrows) {
  Tables tables(2);
  // Port 1 goes back and forth between two filters that agree on sources 1 and 2.
  const std::array<SourceFilter, 2> filters{SourceFilter{false, sources("1 3")}, SourceFilter{true, sources("2 3")}};
  const IpAddress blocked = ip("2001:db8::2");
  tables.groups.update(1, kGroup, 0, {}, SourceFilter::any_source());
  tables.groups.update(1, kSsmGroup, 1, {}, filters[0]);
  std::atomic<uint64_t> wrong = 0;
  std::atomic<uint64_t> checks = 0;
  const auto read = [&](const std::stop_token& stop, unsigned reader) {
    tables.reclaimer.go_online(reader);
    while (!stop.stop_requested()) {
      const bool right = tables.groups.find(1, kGroup, kSource) == PortSet::of(0) &&
                         tables.groups.find(1, kSsmGroup, kSource) == PortSet::of(1) &&
                         tables.groups.find(1, kSsmGroup, blocked) == PortSet();
      wrong.fetch_add(right ? 0 : 1, std::memory_order_relaxed);
      checks.fetch_add(1, std::memory_order_relaxed);
      tables.reclaimer.quiescent(reader);
    }
    tables.reclaimer.go_offline(reader);
  };
  const std::array<std::jthread, 2> readers{std::jthread(read, 0), std::jthread(read, 1)};

  size_t largest = 0;
  for (const bool joining : {true, false}) {
    for (uint32_t i = 0; i < 40000; ++i) {
      const SourceFilter other{false, source_range(10 + i % 50, 1)};
      tables.groups.update(1, numbered(kGroup, i + 1), 2, joining ? SourceFilter() : other,
                           joining ? other : SourceFilter());
      tables.groups.update(1, kSsmGroup, 1, filters[i % 2], filters[1 - i % 2]);
      tables.groups.update(1, kSsmGroup, 3, {}, other);
      tables.groups.update(1, kSsmGroup, 3, other, {});
      if (i % 256 != 0) continue;
      tables.maintain();
      wait_until([&, before = checks.load()] { return checks.load() != before; });
    }
    largest = std::max(largest, tables.groups.capacity());
  }
  wait_until([&] { return !tables.maintain(); });
  EXPECT_EQ(wrong, 0U);
  EXPECT_GT(largest, 80000U);
  EXPECT_LT(tables.groups.capacity(), largest);
}

// Each worker reads its own queue of port 0. Buffers are made beforehand and never reused, so no pool is shared.
class NumberedIo final : public PacketIo {
 public:
  static constexpr uint32_t kFrames = 5000;

  explicit NumberedIo(const std::function<Buffer(uint32_t)>& frame) : pool_(kFrames, 128) {
    for (uint32_t i = 0; i < kFrames; ++i) waiting_.push_back(pool_.allocate(frame(i)));
  }
  unsigned receive(PortId port, unsigned /*queue*/, rte_mbuf** frames) override {
    unsigned count = 0;
    for (; port == 0 && count < 8 && !waiting_.empty(); waiting_.pop_front()) frames[count++] = waiting_.front();
    return count;
  }
  unsigned transmit(PortId /*port*/, unsigned /*queue*/, rte_mbuf** frames, unsigned count) override {
    for (const rte_mbuf* frame : std::span(frames, count))
      sent.emplace_back(bytes_of(frame).begin(), bytes_of(frame).end());
    release(frames, count);
    return count;
  }
  rte_mbuf* allocate() override { return nullptr; }
  void release(rte_mbuf** /*frames*/, unsigned count) override { released += count; }

  std::vector<Buffer> sent;
  std::atomic<uint32_t> released = 0;

 private:
  MemoryPool pool_;
  std::deque<rte_mbuf*> waiting_;
};

TEST(Threads, TwoWorkersShareOneTransmitQueueAndKeepEachHostInOrder) {
  Dataplane dataplane({{{0, 1}, true}, {{0}, false}}, 2);
  const PortSet both = PortSet::first(2);
  SwitchPolicy policy{.own_mac = {}, .forwarding = true};
  policy.ports[0] = {.pvid = 1, .report_limit = 1000000};
  dataplane.tables.publish(policy);
  VlanPolicy vlan;
  vlan.members = vlan.untagged = vlan.up = vlan.segments[Family::ipv6].routers = both;
  dataplane.tables.publish(1, vlan);

  const auto joins_of = [](uint32_t host) {
    return [=](uint32_t i) { return join(numbered(kGroup, i), numbered(kHost, host)); };
  };
  std::array<NumberedIo, 2> io{NumberedIo(joins_of(0)), NumberedIo(joins_of(1))};
  std::array<uint32_t, 2> reported{};
  {
    std::array<Worker, 2> workers{Worker(dataplane, 0, io[0]), Worker(dataplane, 1, io[1])};
    WorkerControl control;
    const auto work = [&](unsigned index) { run_worker(workers[index], dataplane.workers[index], control); };
    const std::array<std::jthread, 2> threads{std::jthread(work, 0), std::jthread(work, 1)};
    wait_until([&] {
      vlan.segments[Family::ipv6].unregistered = vlan.segments[Family::ipv6].unregistered ^ both;
      dataplane.tables.publish(1, vlan);
      dataplane.tables.maintain();
      for (unsigned host = 0; host < 2; ++host) {
        for (Bytes events = dataplane.queue_map().rx_queues[host]->reports[Family::ipv6].fetch(); !events.empty();
             ++reported[host]) {
          EXPECT_EQ(load<IpAddress>(&pop_message<Event>(events).body()[12]), numbered(kGroup, reported[host]));
        }
      }
      return reported[0] + reported[1] == 2 * NumberedIo::kFrames &&
             io[0].released + io[1].released == 2 * NumberedIo::kFrames;
    });
    control.stop = true;
  }
  EXPECT_TRUE(io[1].sent.empty());
  EXPECT_EQ(io[0].sent.size() + dataplane.counts(1)[Counter::tx_dropped], 2 * NumberedIo::kFrames);
  std::map<IpAddress, IpAddress> latest;
  for (const Buffer& frame : io[0].sent) {
    const auto group = load<IpAddress>(&frame[frame.size() - wire::kAddressSize]);
    EXPECT_LT(std::exchange(latest[load<IpAddress>(&frame[wire::kEthernetSize + wire::kSourceOffset])], group), group);
  }
  EXPECT_EQ(latest.size(), 2U);
}

struct Counted {
  std::vector<StreamStats> streams;
  size_t places_at_the_end = 0;  // that the port can take once every stream has been forgotten
};

// Both workers see every stream, each on its own UDP port, as when a card's RSS includes ports. The clock runs fast, so
// that streams keep stopping and resuming; with a large `step` they also age out.
Counted count_on_two_workers(uint32_t groups, Duration step) {
  Dataplane dataplane({{{0, 1}, true}}, 2);
  SwitchPolicy policy{.own_mac = {}, .forwarding = true};
  policy.ports[0] = {.pvid = 1};
  dataplane.tables.publish(policy);
  VlanPolicy vlan;
  vlan.members = vlan.untagged = vlan.up = PortSet::of(0);
  dataplane.tables.publish(1, vlan);
  Time now;
  Recorder recorder(now);
  StreamMonitor streams(dataplane, recorder);
  streams.configure({StreamMode::health, 1024}, 100ms, PortSet::of(0));

  const auto lacking_one = [=](uint16_t udp_port) {
    return [=](uint32_t i) {
      return datagram(rtp(i / groups + (i / groups >= 10 ? 1 : 0)), numbered(kGroup, i % groups), kSource, udp_port);
    };
  };
  std::array<NumberedIo, 2> io{NumberedIo(lacking_one(5000)), NumberedIo(lacking_one(5002))};
  {
    std::array<Worker, 2> workers{Worker(dataplane, 0, io[0]), Worker(dataplane, 1, io[1])};
    WorkerControl control;
    const auto work = [&](unsigned index) { run_worker(workers[index], dataplane.workers[index], control); };
    const std::array<std::jthread, 2> threads{std::jthread(work, 0), std::jthread(work, 1)};
    wait_until([&] {
      streams.advance(now += io[0].released + io[1].released != 0 ? step : 0ms);
      return io[0].released + io[1].released == 2 * NumberedIo::kFrames;
    });
    control.stop = true;
  }
  const auto let_pass = [&](Duration time) {
    now += time;
    wait_until([&] { return !streams.advance(now) && streams.next_deadline() > now; });
  };
  let_pass(1s);
  Counted counted;
  for (const auto& [key, id] : streams.index()) counted.streams.push_back(streams.stats(id));
  for (unsigned hour = 0; hour < 4; ++hour) let_pass(1h);
  EXPECT_TRUE(streams.index().empty());
  StreamTables& tables = *dataplane.streams.get();
  for (StreamTable& table : tables.of_worker) wait_until([&] { return table.free_released() == 0; });
  for (unsigned i = 0; i < 2048; ++i) counted.places_at_the_end += tables.room.take(0) ? 1 : 0;
  return counted;
}

TEST(Threads, TwoWorkersGiveAStreamTheFiguresOfOne) {
  constexpr uint32_t kGroups = 100;
  const std::vector<StreamStats> all = count_on_two_workers(kGroups, 1ms).streams;
  EXPECT_EQ(all.size(), kGroups);
  for (const StreamStats& stream : all) {
    EXPECT_EQ(stream.packets, 2 * NumberedIo::kFrames / kGroups);
    EXPECT_EQ(stream.health.losses.lost, 2U);
  }
}

TEST(Threads, StreamsForgottenWhileTheyAreCountedReturnEveryPlace) {
  EXPECT_EQ(count_on_two_workers(100, 6min).places_at_the_end, 1024U);
}

}  // namespace
}  // namespace mldsnoop
