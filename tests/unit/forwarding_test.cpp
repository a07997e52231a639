#include <gtest/gtest.h>

#include <random>

#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

constexpr MacAddress kAlice{{2, 0, 0, 0, 0, 0xa}};
constexpr MacAddress kBob{{2, 0, 0, 0, 0, 0xb}};
constexpr MacAddress kAllStations{{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}};

TEST(Bridging, LearnsFollowsMovesAndAges) {
  TestSwitch device;
  EXPECT_EQ(device.send(0, ethernet(kBob, kAlice)), "1 2 3");
  EXPECT_EQ(device.send(1, ethernet(kAlice, kBob)), "0");
  EXPECT_EQ(device.send(0, ethernet(kAlice, kSender)), "");
  for (const PortId port : {2, 1, 2, 1, 2}) {
    device.send(port, ethernet(kAllStations, kBob));
    EXPECT_EQ(device.send(0, ethernet(kBob, kAlice)), std::to_string(port));
  }
  device.at(300s);
  EXPECT_EQ(device.send(0, ethernet(kBob, kAlice)), "2");
  device.at(301s);
  EXPECT_EQ(device.send(0, ethernet(kBob, kAlice)), "1 2 3");
  EXPECT_EQ(device.send(1, ethernet(kAlice, kBob)), "0");
}

TEST(Bridging, NobodyCanClaimTheAppliancesOwnAddress) {
  TestSwitch device;
  device.send(1, ethernet(kAllStations, VirtualSwitch::kMac));
  EXPECT_EQ(device.send(0, ethernet(VirtualSwitch::kMac, kAlice)), "");
}

TEST(Bridging, PassesBpdusButNotTheOtherReservedAddresses) {
  PruningSwitch device;
  EXPECT_EQ(device.send(0, ethernet({{0x01, 0x80, 0xc2, 0, 0, 0}}, kAlice)), "1 2 3");
  EXPECT_EQ(device.send(0, ethernet({{0x01, 0x80, 0xc2, 0, 0, 0x0e}}, kAlice)), "");
  EXPECT_EQ(device.send(0, ethernet({{0x01, 0x80, 0xc2, 0, 0, 0x10}}, kAlice)), "1 2 3");
}

TEST(Bridging, FloodsMulticastThatIsNotIpv6) {
  PruningSwitch device;
  EXPECT_EQ(device.send(0, ethernet({{0x01, 0, 0x5e, 1, 1, 1}}, kAlice)), "1 2 3");
  EXPECT_EQ(device.send(0, ethernet(MacAddress::of_group(kGroup), kAlice)), "1 2 3");
}

TEST(Snooping, FloodsUntilTheFirstQueryHasHadItsTime) {
  TestSwitch device;
  device.send(1, join());
  device.at(9999ms);
  EXPECT_EQ(device.reach(), "1 2 3");
  device.at(10s);
  EXPECT_EQ(device.reach(), "1");
  device.at(269999ms);
  EXPECT_EQ(device.reach(), "1");
  device.at(270s);
  EXPECT_EQ(device.reach(), "");
}

TEST(Snooping, FloodsWheneverThereIsNoQuerier) {
  TestSwitch device("querier = off");
  device.at(100s);
  EXPECT_EQ(device.reach(), "1 2 3");
  device.send(0, query({.response_delay = 2s}));
  device.at(102s);
  EXPECT_EQ(device.reach(), "");
  device.at(355s);
  EXPECT_EQ(device.reach(), "1 2 3");
  EXPECT_EQ(device.own_mld(1), Lines());
}

TEST(Snooping, QueriesGoEverywhereAndReportsToRouterPortsOnly) {
  PruningSwitch device;
  EXPECT_EQ(device.send(1, join()), "");
  EXPECT_EQ(device.send(3, query()), "0 1 2");
  for (const Buffer& frame : {join(), v1_report(), v1_done(), join(kAllNodes), join(kGroup, ip("::"))})
    EXPECT_EQ(device.send(2, frame), "3");
  EXPECT_EQ(device.send(3, join()), "");
  EXPECT_EQ(device.reach(ip("ff15::99")), "3");
}

TEST(Snooping, LooksAtTheWholeAddressNotTheMac) {
  PruningSwitch device;
  device.send(1, join(ip("ff0e::1:0:1")));
  EXPECT_EQ(device.reach(ip("ff0e::1:0:1")), "1");
  EXPECT_EQ(device.reach(ip("ff0e::2:0:1")), "");
}

TEST(Snooping, APortGetsWhatAnyOfItsHostsWants) {
  PruningSwitch device;
  device.send(1, report(RecordType::to_ex, kGroup, sources("1 2")));
  device.send(1, report(RecordType::allow, kGroup, sources("1"), kOtherHost));
  EXPECT_EQ(device.reach(kGroup, ip("2001:db8::1")), "1");
  EXPECT_EQ(device.reach(kGroup, ip("2001:db8::2")), "");
  EXPECT_EQ(device.reach(kGroup, ip("2001:db8::3")), "1");
}

TEST(Snooping, SkipsUnusableRecordsAndAppliesTheRest) {
  PruningSwitch device;
  Buffer message = wire::build_empty_report(Family::ipv6);
  wire::append_record(message, static_cast<RecordType>(7), ip("ff15::7"), {});
  for (const char* group : {"ff02::1", "ff01::5", "2001:db8::7", "ff3e::1", "ff15::1"})
    wire::append_record(message, RecordType::to_ex, ip(group), {});
  device.send(1, wire::build_frame({kSender, kHost, kAllMldv2Routers}, message));
  EXPECT_EQ(device.count(Counter::records_skipped), 5U);
  EXPECT_EQ(device.bridge().records().size(), 1U);
  EXPECT_EQ(device.reach(), "1");
}

TEST(Snooping, AnInvalidMessageRaisesOneCounterAndChangesNothing) {
  PruningSwitch device("port.p0.router = always");
  Buffer frame = join();
  frame.back() ^= 2;
  EXPECT_EQ(device.send(1, frame), "");
  EXPECT_EQ(device.count(Counter::invalid_checksum), 1U);
  EXPECT_EQ(device.device.engine().total_counts().mld_invalid(), 1U);
  EXPECT_EQ(device.bridge().records().size() + device.bridge().macs().size(), 0U);
}

TEST(Snooping, PassesExtensionsAndUnknownMessagesOnUnchanged) {
  PruningSwitch device("port.p0.router = always");
  Buffer message = wire::build_empty_report(Family::ipv6);
  wire::append_record(message, RecordType::to_ex, kGroup, {});
  // RFC 9279: the E bit, and a No-op TLV.
  message[4] = 0x80;
  append(message, Buffer{0, 0, 0, 2, 7, 7});
  const Buffer frame = wire::build_frame({kSender, kHost, kAllMldv2Routers}, message);
  EXPECT_EQ(device.send(1, frame), "0");
  EXPECT_EQ(device.forwarded.at(0).frame, from(sender_on(1), frame));
  EXPECT_EQ(device.reach(), "1");
  EXPECT_EQ(device.send(1, wire::build_frame({kSender, kHost, kAllMldv2Routers}, Buffer{200, 0, 0, 0})), "0 2 3");
}

TEST(Snooping, LinkScopeIsFloodedUnlessAskedOtherwise) {
  PruningSwitch device;
  device.send(1, join(ip("ff02::fb")));
  EXPECT_EQ(device.reach(ip("ff02::fb")), "1 2 3");
  device.run("set link-scope snoop");
  EXPECT_EQ(device.reach(ip("ff02::fb")), "1");
  for (const char* group : {"ff02::1", "ff01::5", "ff00::5"}) EXPECT_EQ(device.reach(ip(group)), "1 2 3");
  EXPECT_EQ(device.send(0, mrd(wire::kMrdAdvertisement)), "1 2 3");
}

TEST(Snooping, CanBeTurnedOff) {
  PruningSwitch device;
  device.send(1, join());
  device.run("set snooping off");
  EXPECT_EQ(device.reach(), "1 2 3");
  EXPECT_EQ(device.send(2, join()), "0 1 3");
  device.wait(1h);
  EXPECT_EQ(device.own_mld(1), Lines());
  EXPECT_EQ(device.bridge().records().size(), 0U);
  device.run("set snooping on");
  EXPECT_EQ(device.reach(), "1 2 3");
  device.wait(10s);
  EXPECT_EQ(device.reach(), "");
}

// The worker handles a run of similar frames with other code than a single frame, so the two must be compared.
TEST(Bursts, AMixedBurstIsForwardedAsItsFramesWouldBeAlone) {
  const char* settings =
      "port.p0.tagged = 10,20\nport.p1.pvid = 10\nport.p2.tagged = 10,20\nport.p3.router = always\nmtu = 1500";
  Buffer corrupt = join();
  corrupt.back() ^= 1;
  const std::vector<Buffer> kinds{data(),
                                  data(kSsmGroup),
                                  data(ip("ff15::2")),
                                  data(kAllNodes),
                                  data(kGroup, kSource, 1500),
                                  corrupt,
                                  report(RecordType::is_in, kSsmGroup, sources("1")),
                                  ethernet(kAllStations, kAlice),
                                  from(kBob, data())};
  PruningSwitch alone(settings);
  PruningSwitch together(settings);
  for (TestSwitch* device : {&alone, &together}) {
    device->send(1, join());
    device->send(2, report(RecordType::allow, kSsmGroup, sources("1")));
    device->send(2, wire::with_tag(join(), 10));
    device->forwarded.clear();
  }
  std::mt19937 random(7);
  for (unsigned run = 0; run < 1000; ++run) {
    const Buffer& kind = kinds[random() % kinds.size()];
    const auto tag = std::array<uint16_t, 6>{1, 1, 0, 10, 0xa00a, 30}[random() % 6];
    const Buffer frame = tag == 1 ? kind : wire::with_tag(kind, tag);
    for (unsigned copies = 1 + random() % 4; copies > 0; --copies) {
      alone.device.receive(0, frame);
      together.device.io().inject(0, frame);
    }
  }
  together.device.settle();
  const auto by_port = [](const TestSwitch& device) {
    std::array<std::vector<Buffer>, 4> frames;
    for (const TestSwitch::Sent& sent : device.forwarded) frames[sent.port].push_back(sent.frame);
    return frames;
  };
  EXPECT_GT(alone.forwarded.size(), 1000U);
  EXPECT_TRUE(by_port(alone) == by_port(together));
  // tx_calls is left out of the comparison, since a burst is meant to need fewer.
  const auto counters = [](auto& device) {
    std::string text = device.run("show counters");
    const size_t calls = text.find("tx_calls");
    return text.erase(calls, text.find('\n', calls) - calls);
  };
  EXPECT_EQ(counters(alone), counters(together));
  EXPECT_EQ(together.device.io().pool().in_use(), 0U);
}

TEST(Mtu, AFrameThatDoesNotFitIsCountedAndNeverCut) {
  TestSwitch device("mtu = 9000\nport.p3.mtu = 1500");
  EXPECT_EQ(device.send(0, ethernet(kAllStations, kAlice, 1500)), "1 2 3");
  EXPECT_EQ(device.send(0, ethernet(kAllStations, kAlice, 9000)), "1 2");
  EXPECT_EQ(device.forwarded.at(0).frame, ethernet(kAllStations, kAlice, 9000));
  EXPECT_EQ(device.count(Counter::tx_oversize), 1U);
  EXPECT_EQ(device.send(0, ethernet(kAllStations, kAlice, 9001)), "");
  EXPECT_EQ(device.send(3, ethernet(kAllStations, kAlice, 1501)), "");
  EXPECT_EQ(device.count(Counter::drop_oversize), 2U);
}

}  // namespace
}  // namespace mldsnoop
