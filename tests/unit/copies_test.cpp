// The stage that makes rewritten copies, on a CopyTable that the tests fill themselves.
#include <fmt/core.h>
#include <gtest/gtest.h>

#include <map>

#include "common/wire/packet.h"
#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

constexpr VlanId kChannelVlan = 4000;
const Subscription kAnySource{SourceFilter::any_source()};
constexpr MacAddress kPhone{{2, 0, 0, 0, 1, 1}};
constexpr MacAddress kTablet{{2, 0, 0, 0, 1, 2}};

// The channels come in untagged on p0. p1 is a trunk, and p2 an access port in VLAN 101.
class CopyingSwitch : public PruningSwitch {
 public:
  explicit CopyingSwitch(std::string_view trunk = "", std::string_view vlans = "101-110")
      : PruningSwitch(fmt::format(
            "igmp = on\n[port.p0]\npvid = 4000\ntagged = 101\ntrust = dscp\nmtu = 2000\n[port.p2]\npvid = 101\n"
            "[port.p3]\npvid = 4000\n[port.p1]\npvid = none\ntagged = {}\n{}",
            vlans, trunk)) {}

  CopyTable& table() { return device.engine().dataplane().tables.copies; }
  void subscribe(const IpAddress& group, VlanId first, unsigned count) {
    for (unsigned i = 0; i < count; ++i) table().set(kChannelVlan, group, first + i, 1, kAnySource);
  }
  // Puts frames into p0 as one burst, each with its number in its last byte.
  void inject(const IpAddress& group, unsigned count) {
    Buffer frame = data(group, kSource, 1316);
    for (unsigned number = 0; number < count; ++number) {
      frame.back() = number;
      ASSERT_TRUE(device.io().inject(0, frame));
    }
  }
  // The numbers of the frames that have left, by VLAN.
  std::map<VlanId, std::vector<uint8_t>> numbers() const {
    std::map<VlanId, std::vector<uint8_t>> found;
    for (const Sent& sent : forwarded)
      found[wire::read_tag(sent.frame).value_or(0) & wire::kVlanIdMask].push_back(sent.frame.back());
    return found;
  }
};

Buffer addressed_to(const MacAddress& receiver, Buffer frame) {
  std::copy(receiver.bytes.begin(), receiver.bytes.end(), frame.begin());
  return frame;
}

TEST(Copies, EachSubscriberGetsTheFrameInItsVlansForm) {
  CopyingSwitch device;
  for (const auto& [group, source] : {std::pair(kGroup, kSource), std::pair(kGroup4, kSource4)}) {
    device.subscribe(group, 101, 2);
    device.table().set(kChannelVlan, group, 101, 2, kAnySource);
    device.table().set(kChannelVlan, group, 101, 0, kAnySource);
    device.table().set(kChannelVlan, group, 103, 1, {{true, {source}}});
    const Buffer udp = data(group, source, 100);
    Buffer other_protocol = udp;
    other_protocol[wire::kEthernetSize + (group.is_ipv4() ? wire::kIpv4ProtocolOffset : wire::kNextHeaderOffset)] = 113;
    Buffer fragment = udp;  // one that is not the first
    if (group.is_ipv4()) {
      store_be16(&fragment[wire::kEthernetSize + wire::kIpv4FragmentOffset], 1);
    } else {
      fragment[wire::kEthernetSize + wire::kNextHeaderOffset] = wire::kFragment;
      fragment[wire::kEthernetSize + wire::kIpv6Size] = wire::kUdp;
      store_be16(&fragment[wire::kEthernetSize + wire::kIpv6Size + 2], 8);
    }
    for (const Buffer& frame : {udp, other_protocol, fragment}) {
      for (const Buffer& sent : {frame, wire::with_tag(frame, kChannelVlan)}) {
        ASSERT_EQ(device.send(0, sent), "1 1 2");
        EXPECT_EQ(device.forwarded[0].frame, wire::with_tag(frame, 101));
        EXPECT_EQ(device.forwarded[1].frame, wire::with_tag(frame, 102));
        EXPECT_EQ(device.forwarded[2].frame, frame);
      }
    }
    EXPECT_EQ(device.reach(group, numbered(source, 1)), "1 1 1 2");
  }
  EXPECT_EQ(device.count(Counter::multicast_unwanted), 0U);
  EXPECT_EQ(device.count(Counter::multicast_forwarded), 14U);
  EXPECT_EQ(device.count(Counter::tx_copies), 44U);
}

TEST(Copies, DataIsCopiedEvenWhereItIsFloodedButMessagesAreNot) {
  CopyingSwitch device("[vlan.4000]\nsnooping = off\n");
  device.subscribe(kGroup, 101, 1);
  EXPECT_EQ(device.reach(), "1 3");
  EXPECT_EQ(device.send(0, v1_report()), "3");
  EXPECT_EQ(device.send(0, addressed_to({{255, 255, 255, 255, 255, 255}}, data())), "3");
}

TEST(Copies, KeepToTheMtuAndTheClass) {
  CopyingSwitch device("mtu = 1500\n");
  device.subscribe(kGroup4, 101, 10);
  EXPECT_EQ(device.send(0, data(kGroup4, kSource4, 1600)), "");
  EXPECT_EQ(device.count(Counter::tx_oversize), 1U);
  Buffer audio = data(kGroup4, kSource4);
  audio[wire::kEthernetSize + 1] = 46 << 2;
  device.send(0, audio);
  EXPECT_EQ(device.device.engine().dataplane().workers[0].queues[1][TrafficClass::priority2].sent.get(), 10U);
}

TEST(Copies, UnicastReplacesTheFrameByEachHostsFilter) {
  CopyingSwitch device;
  device.send(3, join());
  device.table().set(
      kChannelVlan, kGroup, kChannelVlan, 3,
      {SourceFilter::any_source(), {{kPhone, SourceFilter::any_source()}, {kTablet, {false, {kSource}}}}});
  ASSERT_EQ(device.reach(), "3 3");
  EXPECT_EQ(device.forwarded[0].frame, addressed_to(kPhone, data()));
  EXPECT_EQ(device.forwarded[1].frame, addressed_to(kTablet, data()));
  EXPECT_EQ(device.reach(kGroup, numbered(kSource, 1)), "3");
  ASSERT_EQ(device.send(0, from(kPhone, data())), "3");
  EXPECT_EQ(load<MacAddress>(device.forwarded[0].frame.data()), kTablet);
  EXPECT_MENTIONS(device.run("explain ff15::1 vlan 4000"), "as unicast to 02:00:00:00:01:01\n");

  device.send(3, pim_hello(100));
  ASSERT_EQ(device.reach(), "3");
  EXPECT_EQ(device.forwarded[0].frame, data());
}

TEST(Copies, AFrameDoesNotOvertakeUnicastCopiesThatStillWait) {
  CopyingSwitch device("[port.p3]\nrate = 10M\n");
  device.send(3, join());
  Subscription many = kAnySource;
  for (uint8_t i = 0; i < 20; ++i) many.hosts.push_back({{{2, 0, 0, 0, 2, i}}, SourceFilter::any_source()});
  device.table().set(kChannelVlan, kGroup, kChannelVlan, 3, many);
  device.forwarded.clear();
  device.inject(kGroup, 3);
  device.device.settle();
  device.table().erase(kChannelVlan, kGroup, kChannelVlan, 3);
  Buffer last = data(kGroup, kSource, 1316);
  last.back() = 3;
  device.device.receive(0, last);
  device.wait(200ms);
  const std::vector<uint8_t> numbers = device.numbers()[0];
  ASSERT_GT(numbers.size(), 3U);
  EXPECT_EQ(std::vector(numbers.end() - 4, numbers.end()), (std::vector<uint8_t>{0, 1, 2, 3}));
}

TEST(Copies, AThousandVlansLoseNothingAndDelayNoOtherGroup) {
  CopyingSwitch device("rate = 1G\n", "101-1100");
  device.wait(5s);
  const IpAddress small = numbered(kGroup, 1);
  device.subscribe(kGroup, 101, 1000);
  device.subscribe(small, 101, 10);
  // These take 112 ms to send, which is over five times queue-time.
  device.inject(kGroup, 10);
  device.device.settle();
  device.wait(3ms);
  const auto is_small = [&](const TestSwitch::Sent& sent) {
    return wire::ip_packet(sent.frame).destination() == small;
  };
  device.device.receive(0, data(small));
  device.wait(1ms);
  EXPECT_EQ(std::erase_if(device.forwarded, is_small), 10U);
  // A subscriber that comes and goes meanwhile gets no frame twice.
  device.table().erase(kChannelVlan, kGroup, 101, 1);
  device.subscribe(kGroup, 101, 1);
  device.wait(115ms);
  const auto numbers = device.numbers();
  EXPECT_EQ(numbers.size(), 1000U);
  for (const auto& [vlan, got] : numbers) ASSERT_EQ(got, (std::vector<uint8_t>{0, 1, 2, 3, 4, 5, 6, 7, 8, 9})) << vlan;
  EXPECT_EQ(device.count(Counter::tx_dropped) + device.count(Counter::tx_no_buffer), 0U);
  EXPECT_MENTIONS(device.run("explain ff15::1 vlan 4000"),
                  "copies for subscribers in VLANs 101, 102, 103, 104 and 996 more");
}

TEST(Copies, AStalledPortCostsOnlyItsOwnCopiesAndEachIsCounted) {
  constexpr unsigned kFrames = 2000;
  CopyingSwitch device;
  device.subscribe(kGroup, 101, 10);
  device.table().set(kChannelVlan, kGroup, 101, 2, kAnySource);
  device.blocked = PortSet::of(1);
  device.inject(kGroup, kFrames);
  device.device.settle();
  EXPECT_EQ(device.forwarded.size(), kFrames);
  device.wait(2100ms);
  EXPECT_EQ(device.count(Counter::tx_dropped), 10 * kFrames);
  EXPECT_GT(device.count(Counter::tx_dropped_copies), 5 * kFrames);
  EXPECT_EQ(device.count(Counter::tx_no_buffer), 0U);
  EXPECT_EQ(device.device.io().pool().in_use(), 0U);
}

}  // namespace
}  // namespace mldsnoop
