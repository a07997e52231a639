// What a neighbour or a slow port may cost the control plane.
#include <gtest/gtest.h>

#include "controlplane/protocol/listener.h"
#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

size_t frames_to(const TestSwitch& device, PortId port) {
  return std::count_if(device.made.begin(), device.made.end(), [&](const auto& sent) { return sent.port == port; });
}

TEST(FlappingRouter, IsToldOfTheGroupsAboutOnceASecond) {
  PruningSwitch device("port.p1.static-groups = ff15::7");
  for (unsigned milliseconds = 0; milliseconds < 5000; milliseconds += 2) {
    device.send(3, pim_hello(105));
    device.send(3, pim_hello(0));
    device.wait(2ms);
  }
  const size_t told = device.own_mld(3, "ff15::7").size();
  EXPECT_GE(told, 5U);
  EXPECT_LE(told, 12U);
  device.wait(1s);
  EXPECT_EQ(device.reach(), "");
}

TEST(FlappingRouter, OneGoodbyeStillCountsAtOnce) {
  PruningSwitch device;
  device.send(3, pim_hello(105));
  device.send(3, pim_hello(0));
  EXPECT_EQ(device.reach(), "");
}

TEST(OwnQueries, WaitForASlowPortAndForNoOther) {
  TestSwitch device("tagged = 2-600\nigmp = on\nquery-interval = 2s\nquery-response-interval = 1s", 2);
  device.blocked.set(1);
  device.at(20s);
  EXPECT_EQ(device.count(Counter::own_frames_lost), 0U);
  const auto flooded = [&] { return device.bridge().segment({600, Family::ipv4})->flooded(); };
  EXPECT_EQ(flooded(), PortSet::of(1));

  device.blocked = {};
  device.made.clear();
  device.device.settle();
  // The unblocked port gets its backlog, then one Query and one Solicitation for each segment, however many it missed.
  EXPECT_GE(frames_to(device, 1), 1200U);
  EXPECT_LE(frames_to(device, 1), 2 * 1200U + 500);
  device.wait(1s);
  EXPECT_EQ(flooded(), PortSet());
}

TEST(SourcesThatComeAndGo, AreReportedAsOneFilterWhenTheyOutrunTheRateLimit) {
  Listener listener({.messages_per_second = 10}, 1);
  size_t bytes = 0;
  const SendMessage count = [&](const IpAddress&, Bytes message) { bytes += message.size(); };
  listener.listen(0, kGroup, {false, source_range(0, 1)}, Time(1s));
  listener.advance(Time(1s), count);
  for (uint32_t first = 1; first < 50'000; first += 100) {
    listener.admit(0, kGroup, source_range(first, 100), {}, Time(1s));
    listener.admit(0, kGroup, {}, source_range(first, 100), Time(1s));
  }
  while (listener.next_deadline() != kNever) listener.advance(listener.next_deadline(), count);
  EXPECT_LT(bytes, 2 * 5000 * wire::kAddressSize);
  EXPECT_EQ(listener.interface_state(kGroup), (SourceFilter{false, source_range(0, 1)}));
}

TEST(HeldWithdrawals, AreOnlyOfGroupsThatWereJoinedBefore) {
  PruningSwitch device("proxy-reporting = on\nfast-leave = immediate");
  device.send(3, pim_hello(105));
  device.send(1, join());
  device.wait(2s);
  device.run("clear groups");
  device.wait(1ms);
  device.send(2, join(ip("ff15::2")));
  device.send(2, leave(ip("ff15::2")));
  EXPECT_EQ(untimed(device.own_mld(3, "TO_IN")), Lines{"TO_IN ff15::2 {}"});
}

}  // namespace
}  // namespace mldsnoop
