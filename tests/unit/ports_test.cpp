// Ports that come and go, are shut, or flood too much.
#include <fmt/core.h>
#include <gtest/gtest.h>

#include "common/errors.h"
#include "dataplane/device/bond_hash.h"
#include "dataplane/device/device_spec.h"
#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

constexpr MacAddress kEveryone{{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}};

TEST(Attach, ANewPortIsFloodedUntilAskedAndOthersKeepTheirState) {
  PruningSwitch device("", 3);
  device.send(1, join());
  device.run("port attach tv eth9");
  EXPECT_EQ(device.reach(), "1 3");
  EXPECT_FALSE(device.own_mld(3, "Query").empty());
  device.wait(30s);
  EXPECT_EQ(device.reach(), "1");
  device.run("port attach other eth8 pvid=10 tagged=20,30");
  EXPECT_EQ(device.send(0, ethernet(kEveryone, kSender)), "1 2 3");
}

TEST(Detach, LeavesNothingForTheNextPortOfItsNumber) {
  PruningSwitch device("port.p1.max-groups = 1\nport.p1.static-groups = ff15::9\nport.p1.router = always");
  for (const Buffer& frame : {join(), join(ip("ff15::2")), data(ip("ff15::7"))}) device.send(1, frame);
  device.send(3, join());
  device.run("port detach p1");
  EXPECT_EQ(device.reach(), "3");
  EXPECT_FALSE(mentions(device.run("show ports") + device.run("show running-config") + device.run("show mac"), "p1"));
  EXPECT_THROW(device.run("show port info 1"), std::runtime_error);
  device.run("port attach new eth9");
  EXPECT_MENTIONS(device.run("show port info 1", Format::json), R"("name": "new")");
  EXPECT_EQ(device.device.engine().counts(1)[Counter::rx_packets], 0U);
  device.wait(30s);
  EXPECT_EQ(device.reach(ip("ff15::9")), "");
  EXPECT_FALSE(mentions(device.run("diagnose") + device.run("show streams") + device.run("show groups"), "new"));
  EXPECT_MENTIONS(device.run("show events"), "p1    ff15::1 joined");
  EXPECT_FALSE(mentions(device.run("show events port new"), "joined"));
}

TEST(Attach, AMistakeChangesNothing) {
  TestSwitch device("", 1);
  const std::string before = device.run("show running-config");
  for (const char* command : {"port attach p0 eth9", "port attach ../x eth9", "port attach x eth9 pvid=0",
                              "port attach x eth9 querier=off", "port detach p0", "port detach x"}) {
    EXPECT_THROW(device.run(command), std::runtime_error) << command;
  }
  EXPECT_EQ(device.run("show running-config"), before);
}

TEST(Enabled, OffShutsBothWaysAndOnAsksAgain) {
  PruningSwitch device;
  device.send(1, join());
  device.run("set port p1 enabled off");
  EXPECT_EQ(device.reach(), "");
  EXPECT_EQ(device.send(1, ethernet(kEveryone, kSender)), "");
  EXPECT_EQ(device.count(Counter::drop_shut), 1U);
  EXPECT_MENTIONS(device.run("show port info p1", Format::json), R"("link": "up", "state": "disabled")");
  EXPECT_MENTIONS(device.run("explain ff15::1"), "enabled = off");
  device.made.clear();
  device.wait(300s);
  EXPECT_EQ(device.own_mld(1), Lines{});
  device.run("set port p1 enabled on");
  EXPECT_EQ(device.reach(), "1");
}

TEST(Description, SurvivesSavingWhateverItHolds) {
  for (const std::string text : {"Room 1, the TV", "#3; it's", R"(a 40" set)", "Büro <b>", ""}) {
    Config config = config_with_ports("", 1);
    config.set(SettingKey::parse("port.p0.description")[0], text, "");
    EXPECT_EQ(parse_config(config.text(), "f").resolve().ports[0].description, text);
  }
  EXPECT_MENTIONS(TestSwitch("port.p2.description = lobby TV").run("show ports"), "lobby TV\n");
}

TEST(StormLimit, DropsOnlyWhatIsFloodedRegardlessOfListeners) {
  PruningSwitch device("storm-limit = 5\nflood-groups = ff15::f");
  const MacAddress noisy{{2, 0, 0, 0, 7, 7}};
  for (const char* group : {"ff15::1", "ff02::fb"}) device.send(1, join(ip(group)));
  device.send(3, query());
  device.send(2, ethernet(kEveryone, sender_on(2)));
  unsigned passed = 0;
  for (unsigned i = 0; i < 1000; ++i)
    passed += device.send(0, ethernet(kEveryone, i % 8 == 0 ? kSender : noisy)).empty() ? 0 : 1;
  EXPECT_EQ(passed, 5U);
  EXPECT_EQ(device.count(Counter::drop_storm), 995U);
  EXPECT_MENTIONS(device.run("diagnose"), noisy.text());
  for (const Buffer& frame :
       {ethernet(sender_on(9), kSender), data(kAllNodes), data(ip("ff15::f")), data(ip("224.0.0.251"), kSource4)})
    EXPECT_EQ(device.send(0, frame), "");
  EXPECT_EQ(device.reach(), "1 3");
  EXPECT_EQ(device.reach(ip("ff02::fb")), "1");
  EXPECT_EQ(device.send(0, ethernet(sender_on(2), kSender)), "2");
  // IPv4 is not snooped here, so anyone may have joined.
  for (const Buffer& frame :
       {query(), join4(), general_query4(), pim_hello(30), data(kGroup4, kSource4), topology_change()})
    EXPECT_EQ(device.send(0, frame), "1 2 3");
  EXPECT_EQ(device.send(1, ethernet(kEveryone, sender_on(1))), "0 2 3");
  device.wait(1s);
  EXPECT_EQ(device.send(0, ethernet(kEveryone, kSender)), "1 2 3");
}

TEST(Bond, SpreadsStreamsAndMovesOnlyThoseOfALostMember) {
  std::array<unsigned, 3> shares{};
  for (uint32_t i = 0; i < 900; ++i) {
    const Buffer frame = i % 2 == 0 ? data(numbered(kGroup, i)) : data(numbered(kGroup4, i), kSource4);
    const unsigned member = choose_member(frame, 0b111);
    ++shares[member];
    EXPECT_EQ(choose_member(wire::with_tag(from(sender_on(3), frame), 7), 0b111), member);
    EXPECT_EQ(choose_member(frame, 0b101) == member, member != 1);
  }
  for (const unsigned share : shares) EXPECT_NEAR(share, 300, 60);
}

TEST(Bond, AFailoverKeepsTheRecordsAndAsksTheNewNeighbor) {
  PruningSwitch device;
  device.send(1, join());
  device.bridge().fail_over(1, true);
  device.wait(1s);
  EXPECT_FALSE(device.own_mld(1, "Query").empty());
  EXPECT_MENTIONS(device.run("show groups"), "ff15::1");
}

TEST(DeviceSpecs, RefuseADeviceThatIsNamedTwice) {
  const auto resolve = [](const std::string& a, const std::string& b) {
    return resolve_devices({{"a", a, 1500, {}}, {"b", b, 1500, {}}}, {});
  };
  EXPECT_EQ(resolve("bond:eth0+xdp:eth1+3b:00.0", "vhost:/s")[0].members.size(), 3U);
  for (const auto& [a, b] : std::vector<std::pair<std::string, std::string>>{{"bond:eth0+eth1", "xdp:eth1"},
                                                                             {"bond:eth0+eth0", "eth1"},
                                                                             {"bond:", "eth1"},
                                                                             {"bond:bond:eth0", "eth1"},
                                                                             {"vhost:/s", "vhost:/s"},
                                                                             {"vhost:", "eth0"}}) {
    EXPECT_THROW(resolve(a, b), UsageError) << a;
  }
}

}  // namespace
}  // namespace mldsnoop
