// The egress stage on the virtual clock: rates, classes, and the bounds of the queues.
#include <gtest/gtest.h>

#include <numeric>

#include "common/wire/packet.h"
#include "controlplane/service/metrics.h"
#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

using Micros = std::chrono::microseconds;

// With its 24 more bytes, a frame of this size takes a millisecond at 10 Mbit/s.
constexpr size_t kVideoSize = 1226;

Buffer video(const IpAddress& group, uint16_t number, unsigned dscp = 0) {
  const IpAddress& source = group.is_ipv4() ? kSource4 : kSource;
  Buffer frame = data(group, source, kVideoSize - data(group, source).size());
  store_be16(&frame[kVideoSize - 2], number);
  uint8_t* packet = &frame[wire::kEthernetSize];
  store_be16(packet, load_be16(packet) | dscp << (group.is_ipv4() ? 2 : 6));
  return frame;
}

// A switch that has begun to prune, and records at which microsecond each frame leaves.
class RatedSwitch {
 public:
  struct Left {
    Micros time;
    PortId port;
    Buffer frame;

    uint16_t number() const { return load_be16(&frame[frame.size() - 2]); }
  };

  explicit RatedSwitch(const std::string& settings, unsigned ports = 4)
      : device(config_with_ports("igmp = on\n" + settings, ports),
               [this](PortId port, Bytes frame) {
                 if (!blocked.contains(port)) left.push_back({now(), port, {frame.begin(), frame.end()}});
                 return !blocked.contains(port);
               }),
        console(device.engine(), platform) {
    device.run_until(Time(20s));
    left.clear();
  }

  // Since the switch began to prune.
  Micros now() const { return device.now() - Time(20s) + device.past_the_millisecond(); }
  void wait(Micros time) {
    const Micros until = now() + time;
    device.run_until(Time(20s) + std::chrono::floor<Duration>(until), until % 1ms);
  }
  void send(PortId port, const Buffer& frame) { device.receive(port, from(sender_on(port), frame)); }
  void subscribe(PortId port, const IpAddress& group) { send(port, join(group, group.is_ipv4() ? kHost4 : kHost)); }
  std::string run(std::string_view command, Format format = Format::text) {
    Session session;
    const Console::Outcome outcome = console.execute(command, session);
    std::string answer;
    while (outcome.reply(format, answer) == Progress::more) {
    }
    EXPECT_EQ(outcome.status, 0) << answer;
    device.settle();
    return answer;
  }

  // The video that has left by the port, of one group or of all.
  std::vector<Left> video_on(PortId port, std::optional<IpAddress> group = {}) const {
    std::vector<Left> found;
    std::copy_if(left.begin(), left.end(), std::back_inserter(found), [&](const Left& each) {
      return each.port == port && each.frame.size() >= kVideoSize &&
             (!group || wire::ip_packet(each.frame).destination() == group);
    });
    return found;
  }
  std::vector<unsigned> numbers_on(PortId port, std::optional<IpAddress> group = {}) const {
    std::vector<unsigned> numbers;
    for (const Left& each : video_on(port, group)) numbers.push_back(each.number());
    return numbers;
  }
  ClassStats stats(PortId port, TrafficClass which) const { return device.engine().view().queue_stats(port)[which]; }
  uint64_t count(PortId port, Counter counter) const { return device.engine().counts(port)[counter]; }

  std::vector<Left> left;
  PortSet blocked;
  Platform platform;
  VirtualSwitch device;
  Console console;
};

std::vector<unsigned> numbers_below(unsigned count) {
  std::vector<unsigned> numbers(count);
  std::iota(numbers.begin(), numbers.end(), 0);
  return numbers;
}

class Egress : public testing::TestWithParam<Family> {
 protected:
  static IpAddress group(unsigned number = 0) {
    return numbered(GetParam() == Family::ipv4 ? kGroup4 : kGroup, number);
  }
};

INSTANTIATE_TEST_SUITE_P(, Egress, testing::Values(Family::ipv6, Family::ipv4));

TEST_P(Egress, ABurstLeavesAtTheRateAndWhatWouldWaitTooLongIsDropped) {
  RatedSwitch device("[port.p1]\nrate = 10M\n");
  for (const PortId port : {1, 2}) device.subscribe(port, group());
  for (unsigned number = 0; number < 50; ++number) device.send(0, video(group(), number));
  EXPECT_EQ(device.numbers_on(2), numbers_below(50));
  EXPECT_EQ(device.device.time_to_next_frame(), 300us);
  EXPECT_EQ(device.device.next_deadline(), Time(20001ms));
  device.wait(100ms);
  ASSERT_EQ(device.numbers_on(1), numbers_below(21));
  for (unsigned number = 1; number < 21; ++number) EXPECT_EQ(device.video_on(1)[number].time, number * 1ms - 700us);
  EXPECT_EQ(device.stats(1, TrafficClass::normal).dropped, 29U);
  EXPECT_EQ(device.stats(1, TrafficClass::normal).longest_wait, 19300us);
  EXPECT_EQ(device.count(1, Counter::tx_dropped), 29U);
  EXPECT_EQ(device.count(1, Counter::tx_refused), 0U);
  EXPECT_EQ(device.device.io().pool().in_use(), 0U);
}

TEST_P(Egress, FloodingCostsAWantedStreamNoFrameAndAtMostAFramesTime) {
  RatedSwitch device("unregistered = flood\n[port.p1]\nrate = 10M\n");
  device.subscribe(1, group());
  for (unsigned number = 0; number < 300; ++number) {
    for (unsigned other = 1; other <= 4; ++other) device.send(0, video(group(other), number));
    device.send(0, video(group(), number));
    device.wait(1300us);
  }
  device.wait(50ms);
  EXPECT_EQ(device.numbers_on(1, group()), numbers_below(300));
  EXPECT_LE(device.stats(1, TrafficClass::normal).longest_wait, 1ms);
  const ClassStats spare = device.stats(1, TrafficClass::spare);
  EXPECT_GT(spare.sent, 85U);
  EXPECT_EQ(spare.sent + spare.dropped, 1200U);
  EXPECT_EQ(device.count(1, Counter::tx_dropped_wanted), 0U);
  EXPECT_EQ(device.stats(2, TrafficClass::spare).sent, 1200U);
}

TEST_P(Egress, OneFrameIsWantedOnOnePortAndSpareOnAnotherInEitherForm) {
  RatedSwitch device("trust = dscp\n[port.p2]\npvid = none\ntagged = 1\n[port.p3]\nrouter = always\n");
  device.subscribe(1, group());
  for (const bool up : {false, true}) device.device.engine().set_link(2, up);
  device.send(0, video(group(), 0));
  device.send(0, video(group(), 1, 46));
  for (const PortId port : {1, 3}) {
    EXPECT_EQ(device.stats(port, TrafficClass::normal).sent, 1U);
    EXPECT_EQ(device.stats(port, TrafficClass::priority2).sent, 1U);
  }
  EXPECT_EQ(device.stats(2, TrafficClass::spare).sent, 2U);
}

TEST_P(Egress, MarkedFramesOvertakeInTheOrderOfTheirClassesOnlyFromATrustedPort) {
  for (const bool is_trusted : {true, false}) {
    RatedSwitch device(std::string(is_trusted ? "trust = dscp\n" : "") + "[port.p1]\nrate = 10M\n");
    const std::array marks{0U, 10U, 34U, 46U, 56U};
    for (unsigned number = 0; number < marks.size(); ++number) device.subscribe(1, group(number));
    for (unsigned number = 0; number < marks.size(); ++number)
      device.send(0, video(group(number), number, marks[number]));
    device.wait(10ms);
    EXPECT_EQ(device.numbers_on(1), (is_trusted ? std::vector<unsigned>{0, 4, 3, 2, 1} : numbers_below(5)));
  }
}

TEST_P(Egress, ThePriorityInATagCountsEvenIfTheTagIsRemoved) {
  RatedSwitch device("[port.p0]\ntrust = pcp\n[port.p1]\nrate = 10M\n");
  for (unsigned pcp = 0; pcp < 8; ++pcp) device.subscribe(1, group(pcp));
  for (unsigned pcp = 0; pcp < 8; ++pcp)
    device.send(0, wire::with_tag(video(group(pcp), pcp, 56), pcp << wire::kPriorityShift));
  device.wait(10ms);
  EXPECT_EQ(device.numbers_on(1), (std::vector<unsigned>{0, 6, 7, 5, 4, 1, 2, 3}));
}

TEST_P(Egress, AStreamThatBecomesWantedStaysInOrder) {
  for (const unsigned other_streams : {0, 5}) {
    RatedSwitch device("unregistered = flood\n[port.p1]\nrate = 10M\n");
    for (unsigned number = 0; number < 100; ++number) {
      if (number == 52) device.subscribe(1, group());
      device.send(0, video(group(), number));
      for (unsigned other = 1; other <= other_streams; ++other) device.send(0, video(group(other), number));
      if (number % 5 == 4) device.wait(10ms);
    }
    const std::vector<unsigned> got = device.numbers_on(1, group());
    EXPECT_TRUE(std::is_sorted(got.begin(), got.end()));
    EXPECT_EQ(std::count_if(got.begin(), got.end(), [](unsigned number) { return number >= 52; }), 48);
    EXPECT_EQ(got.size() == 100, other_streams == 0) << "a stream that fitted the link loses nothing at the turn";
  }
}

TEST_P(Egress, ControlFramesFromOnePortTakeATenthOfTheRateAndLeaveOtherPortsTheirs) {
  RatedSwitch device("[port.p1]\nrate = 10M\nrouter = always\n");
  const Buffer storm = join(group(1), GetParam() == Family::ipv4 ? kHost4 : kHost);
  for (unsigned number = 0; number < 400; ++number) {
    for (unsigned report = 0; report < 10; ++report) device.send(2, storm);
    if (number % 100 == 99) device.subscribe(3, group(2));
    device.send(0, video(group(), number));
    device.wait(1250us);
  }
  device.wait(50ms);
  EXPECT_EQ(device.numbers_on(1), numbers_below(400));
  const auto sent_from = [&](PortId port) {
    return std::count_if(device.left.begin(), device.left.end(), [&](const RatedSwitch::Left& each) {
      return load<MacAddress>(&each.frame[wire::kMacSize]) == sender_on(port);
    });
  };
  EXPECT_EQ(sent_from(3), 4);
  // A tenth of the half second, and a first burst of half of queue-time.
  EXPECT_NEAR(static_cast<double>(sent_from(2) * (storm.size() + kFrameOverhead) * 8) / 10e6, 0.05 + 0.01, 0.001);
}

TEST(EgressQueues, OurOwnFramesOutlastQueueTimeAndLeaveRoomForAWantedStream) {
  RatedSwitch device("[port.p1]\nrate = 10M\ntagged = 2-400\nstatic-groups = ff15::1\n");
  device.run("set control-priority 6");
  // The second round of General Queries, one for each VLAN and family, takes the link 70 ms.
  device.wait(11200ms);
  device.left.clear();
  for (unsigned number = 0; number < 600; ++number) {
    device.send(0, video(kGroup, number));
    device.wait(1250us);
  }
  EXPECT_EQ(device.numbers_on(1), numbers_below(600));
  EXPECT_EQ(std::count_if(
                device.left.begin(), device.left.end(),
                [](const RatedSwitch::Left& each) { return wire::read_tag(each.frame) >= 6 << wire::kPriorityShift; }),
            2 * 399);
  EXPECT_GT(device.stats(1, TrafficClass::control).longest_wait, 20ms);
  EXPECT_EQ(device.count(1, Counter::tx_dropped), 0U);
}

TEST(EgressQueues, AMarkedFrameWaitsUnder250MicrosecondsForASaturatedGigabitLink) {
  RatedSwitch device("trust = dscp\n[port.p1]\nrate = 1G\nrouter = always\n");
  std::vector<Micros> arrivals;
  for (unsigned step = 0; step < 1000; ++step) {
    for (unsigned copy = 0; copy < 2; ++copy) device.send(0, video(kGroup, 0));
    if (step % 37 == 36) {
      arrivals.push_back(device.now());
      device.send(2, video(numbered(kGroup, 1), arrivals.size(), 46));
    }
    device.wait(13us);
  }
  device.device.drain_queues();
  // A model of the card, which sends what it is given in order, at 10 µs a frame.
  Micros link_free{};
  unsigned marked = 0;
  for (const RatedSwitch::Left& each : device.video_on(1)) {
    link_free = std::max(link_free, each.time) + 10us;
    if (each.number() != 0) {
      EXPECT_LT(link_free - arrivals[marked++], 250us);
    }
  }
  EXPECT_EQ(marked, arrivals.size());
  EXPECT_EQ(link_free, (2000 + marked) * 10us) << "the link is never idle";
}

TEST(EgressQueues, ADeviceThatPushesBackGetsTheHighestClassFirst) {
  RatedSwitch device("trust = dscp\nunregistered = flood\n");
  for (const unsigned number : {1, 2}) device.subscribe(1, numbered(kGroup, number));
  device.blocked.set(1);
  for (const unsigned number : {0, 1, 2}) device.send(0, video(numbered(kGroup, number), number, number == 2 ? 46 : 0));
  device.wait(5ms);
  device.blocked = {};
  device.wait(1ms);
  EXPECT_EQ(device.numbers_on(1), (std::vector<unsigned>{2, 1, 0}));
}

TEST(EgressQueues, StuckPortsHoldOnlyTheirShareAndDetachingFreesIt) {
  RatedSwitch device(
      "queue-time = 1s\nrouter = always\n[port.p0]\nrouter = auto\n[port.p4]\nrate = 100M\nrouter = auto\n", 5);
  device.subscribe(4, kGroup);
  device.blocked = PortSet(0b1110);
  for (unsigned number = 0; number < 3000; ++number) device.send(0, data(numbered(kGroup, 1)));
  for (unsigned number = 0; number < 900; ++number) device.send(0, video(kGroup, number));
  uint64_t waiting = 0;
  for (const PortId port : {1, 2, 3, 4}) waiting += device.stats(port, TrafficClass::normal).waiting;
  EXPECT_LE(waiting, kQueuedFrames);
  EXPECT_GT(waiting, kQueuedFrames - kBurst);
  device.wait(100ms);
  EXPECT_EQ(device.numbers_on(4), numbers_below(900));
  for (const char* port : {"p1", "p2", "p3"}) device.run(std::string("port detach ") + port);
  EXPECT_EQ(device.device.io().pool().in_use(), 0U);
}

TEST(EgressQueues, TheConsoleAndTheMetricsGiveEachClassItsFigures) {
  RatedSwitch device("[port.p1]\nrate = 10M\nrouter = always\n");
  for (unsigned number = 0; number < 30; ++number) device.send(0, video(kGroup, number));
  device.device.drain_queues();
  EXPECT_MENTIONS(device.run("show queues port p1"), "p1    10M   normal     21      9        0");
  device.run("clear counters");
  EXPECT_MENTIONS(
      device.run("show queues port p1", Format::json),
      R"("class": "normal", "frames": 0, "dropped": 0, "waiting": 0, "mean_wait_ms": 0, "longest_wait_ms": 0)");
  std::string page;
  for (const Reply reply = metrics_page(device.console); reply(Format::text, page) == Progress::more;) {
  }
  EXPECT_MENTIONS(page, "mldsnoop_queue_dropped_total{port=\"p1\",class=\"normal\"} 9\n");
  EXPECT_MENTIONS(page, "mldsnoop_queue_wait_seconds_total{port=\"p1\",class=\"normal\"} 0.196000\n");
  EXPECT_MENTIONS(page, "mldsnoop_port_rate_bits_per_second{port=\"p1\"} 10000000\n");
}

TEST(EgressQueues, TheRateFollowsTheLinksSpeedUntilItIsSet) {
  RatedSwitch device("router = always\n");
  const auto time_for_ten = [&] {
    device.wait(100ms);
    const Micros start = device.now();
    for (unsigned number = 0; number < 10; ++number) device.send(0, video(kGroup, number));
    device.device.drain_queues();
    return std::chrono::round<Duration>(device.video_on(1).back().time - start);
  };
  EXPECT_EQ(time_for_ten(), 0ms);
  device.device.engine().set_link_speed(1, 10'000'000);
  EXPECT_EQ(time_for_ten(), 8ms);
  device.run("set port p1 rate 5M");
  EXPECT_EQ(time_for_ten(), 17ms);
  device.run("set port p1 rate unlimited");
  EXPECT_EQ(time_for_ten(), 0ms);
}

}  // namespace
}  // namespace mldsnoop
