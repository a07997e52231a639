#include <fmt/core.h>
#include <gtest/gtest.h>

#include "controlplane/service/metrics.h"
#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

const MacAddress kBoxMac{{2, 0, 0, 0, 0xb, 1}};
const MacAddress kOtherBoxMac{{2, 0, 0, 0, 0xb, 2}};

// p0 is the uplink, p1 and p2 are rooms 101 and 102, and p3 is a trunk to rooms 103 and 104.
constexpr std::string_view kFourRooms = R"(igmp = on
igmp-querier-address = 192.0.2.254
[port.p0]
pvid = 100
[port.p1]
pvid = 101
[port.p2]
pvid = 102
[port.p3]
pvid = none
tagged = 103-104
[vlan.101-104]
multicast-vlans = 239.1.0.0/16%100, ff15::/16%100
)";

Buffer in_room(VlanId vlan, Buffer frame) {
  frame.insert(frame.begin() + 12, {0x81, 0, static_cast<uint8_t>(vlan >> 8), static_cast<uint8_t>(vlan)});
  return frame;
}

// The values of one JSON field in a command's answer, in order.
std::string field_values(TestSwitch& device, const std::string& command, const std::string& field) {
  const std::string json = device.run(command, Format::json);
  const std::string key = "\"" + field + "\":";
  Lines values;
  for (size_t at = json.find(key); at != std::string::npos; at = json.find(key, at + 1)) {
    const size_t start = json.find_first_not_of(" \"", at + key.size());
    values.push_back(json.substr(start, json.find_first_of("\",}", start) - start));
  }
  return join(values, " ");
}

std::string kinds_of(TestSwitch& device, const std::string& subject = "") {
  return field_values(device, "diagnose " + subject, "kind");
}

std::string error_of(TestSwitch& device, const std::string& command) {
  try {
    device.run(command);
  } catch (const std::runtime_error& error) {
    return error.what();
  }
  return "no error";
}

std::string completions(TestSwitch& device, const std::string& line) {
  Lines words;
  for (const Suggestion& each : device.console.complete(line)) words.push_back(each.word);
  return join(words, " ");
}

TEST(Tickets, NameABoxByEitherAddressOrItsRoomByPortOrVlan) {
  for (const char* fast_leave : {"off", "tracked"}) {
    PruningSwitch device(fmt::format("fast-leave = {}\n{}", fast_leave, kFourRooms));
    device.send(1, from(kBoxMac, join()));
    device.send(1, from(kBoxMac, join4()));
    device.send(2, from(kOtherBoxMac, join4(ip("239.1.1.2"), kOtherHost4)));
    for (const std::string command : {"show hosts ", "show groups ", "show events "}) {
      const auto groups = [&](const std::string& subject) { return field_values(device, command + subject, "group"); };
      EXPECT_EQ(groups("host 192.0.2.12"), "239.1.1.2");
      EXPECT_EQ(groups("fe80::a1"), "ff15::1");
      EXPECT_EQ(groups("mac 02:00:00:00:0b:02"), "239.1.1.2");
      EXPECT_EQ(groups("0200.0000.0B01"), "ff15::1 239.1.1.1");
      EXPECT_EQ(groups("192.0.2.99"), "");
      EXPECT_EQ(groups("p2"), groups("po p2"));
      EXPECT_EQ(groups("102"), groups("vlan 102"));
      EXPECT_NE(groups("p2"), groups("p1"));
    }
  }
}

TEST(Tickets, ShowHostsGivesTheMacAddressAndSinceWhen) {
  PruningSwitch device("port.p1.fast-leave = tracked");
  device.send(1, from(kBoxMac, join()));
  device.send(2, join(kGroup, ip("fe80::a3")));
  device.wait(5s);
  device.send(1, from(kOtherBoxMac, join(kGroup, kOtherHost)));
  EXPECT_EQ(field_values(device, "show hosts", "mac"), "02:00:00:00:0b:01 02:00:00:00:0b:02 02:00:00:02:00:01");
  EXPECT_EQ(field_values(device, "show hosts", "since"), "20 25 20");
  EXPECT_MENTIONS(device.run("show hosts fe80::a2"), "02:00:00:00:0b:02  1970-01-01 00:00:25");
  EXPECT_EQ(field_values(device, "show groups fe80::a1", "port"), "p1");
}

TEST(Tickets, AWrongOrAmbiguousSubjectIsRefused) {
  PruningSwitch device(kFourRooms);
  EXPECT_MENTIONS(error_of(device, "show groups vlna 101"), "did you mean \"vlan\"");
  EXPECT_MENTIONS(error_of(device, "show hosts host 239.1.1.1"), "the address of a host");
  EXPECT_MENTIONS(error_of(device, "show hosts mac 02:00"), "MAC address");
  EXPECT_MENTIONS(error_of(device, "diagnose vlan 7"), "no port carries VLAN 7");
  EXPECT_MENTIONS(error_of(device, "diagnose p1 102"), "p1 does not carry VLAN 102");
  EXPECT_MENTIONS(error_of(device, "clear groups p1"), "unknown word");
  PruningSwitch plain;
  EXPECT_MENTIONS(error_of(plain, "diagnose 1"), "put port or vlan before it");
}

TEST(Tickets, SubjectsAreCompleted) {
  PruningSwitch device(kFourRooms);
  device.send(1, from(kBoxMac, join4()));
  EXPECT_EQ(completions(device, "diagnose "), "vlan port host mac <Enter>");
  EXPECT_EQ(completions(device, "diagnose host "), "<HOST> 192.0.2.11");
  EXPECT_EQ(completions(device, "show events mac 02"), "<MAC> 02:00:00:00:0b:01");
  EXPECT_EQ(completions(device, "show hosts 19"), "192.0.2.11");
  EXPECT_EQ(completions(device, "show hosts p2"), "p2");
  EXPECT_EQ(completions(device, "show hosts p"), "port");
}

TEST(Tickets, DiagnoseKeepsToTheRoomAndWhatServesIt) {
  PruningSwitch device(fmt::format("deny-groups = 239.9.0.0/16\n{}", kFourRooms));
  device.send(3, in_room(103, from(kBoxMac, join4(ip("239.9.0.1")))));
  device.send(3, in_room(104, from(kOtherBoxMac, join4(ip("239.9.0.2"), kOtherHost4))));
  device.set_link(2, false);
  EXPECT_EQ(kinds_of(device, "p1"), "");
  EXPECT_EQ(kinds_of(device, "p2"), "link_down");
  for (const char* subject : {"vlan 103", "192.0.2.11", "02:00:00:00:0b:01", "p3 103"}) {
    EXPECT_EQ(field_values(device, fmt::format("diagnose {}", subject), "vlan"), "103");
    EXPECT_MENTIONS(device.run(fmt::format("diagnose {}", subject)), "239.9.0.1");
  }
  EXPECT_EQ(kinds_of(device, "192.0.2.99"), "unknown_host");
  EXPECT_EQ(kinds_of(device, "192.0.2.11 p1"), "unknown_host");
  device.set_link(0, false);
  EXPECT_EQ(field_values(device, "diagnose p1", "port"), "p0");
}

std::string metrics_of(TestSwitch& device) {
  std::string page;
  for (const Reply reply = metrics_page(device.console); reply(Format::text, page) == Progress::more;) {
  }
  return page;
}

TEST(JoinCounts, AreKeptForEachPortAndVlan) {
  PruningSwitch device(fmt::format("deny-groups = ff15::9\nfast-leave = immediate\n{}", kFourRooms));
  for (const Buffer& frame : {join(), join(), join4(), leave(), join(ip("ff15::9"))})
    device.send(3, in_room(103, frame));
  device.send(3, in_room(104, join()));
  EXPECT_EQ(device.run("show joins"),
            "VLAN  PORT  JOINS  REFUSALS  LEAVES\n"
            "103   p3    2      1         1\n"
            "104   p3    1      0         0\n");
  device.run("clear counters");
  device.send(3, in_room(104, leave()));
  EXPECT_EQ(device.run("show joins p3"), "VLAN  PORT  JOINS  REFUSALS  LEAVES\n104   p3    0      0         1\n");
  EXPECT_EQ(device.run("show joins vlan 103"), "No joins.\n");
  EXPECT_MENTIONS(metrics_of(device), "mldsnoop_vlan_joins_total{port=\"p3\",vlan=\"103\"} 2\n");
  EXPECT_MENTIONS(metrics_of(device), "mldsnoop_vlan_refusals_total{port=\"p3\",vlan=\"103\"} 1\n");
  EXPECT_MENTIONS(metrics_of(device), "mldsnoop_vlan_leaves_total{port=\"p3\",vlan=\"104\"} 1\n");
}

TEST(JoinCounts, HaveABoundedNumberOfSeries) {
  TestSwitch device;
  for (const PortId port : {1, 2}) {
    for (VlanId vlan = 1; vlan <= 2050; ++vlan)
      device.bridge().recorder().note({.kind = NoticeKind::join, .port = port, .vlan = vlan});
  }
  const std::string page = metrics_of(device);
  EXPECT_MENTIONS(page, "mldsnoop_vlan_joins_total{port=\"p2\",vlan=\"2046\"} 1\n");
  EXPECT_MENTIONS(page, "mldsnoop_vlan_joins_total{port=\"p2\",vlan=\"other\"} 4\n");
  EXPECT_FALSE(mentions(page, "vlan=\"2047\"} 1\nmldsnoop_vlan_joins_total{port=\"p2\""));
}

// Two groups that have been left fill max-groups until the first one's check ends.
TEST(OlderBoxes, ExplainSaysWhyAZapWaitsAndItsAdviceWorks) {
  for (const IpAddress& first : {kGroup, kGroup4}) {
    PruningSwitch device("igmp = on\nfast-leave = tracked\nmax-groups = 2");
    const IpAddress& box = first.is_ipv4() ? kHost4 : kHost;
    const auto zap_to = [&](uint32_t number) {
      device.send(1, v1_done(numbered(first, number - 1), box));
      device.send(1, v1_report(numbered(first, number), box));
    };
    const auto reach = [&](uint32_t number) {
      return device.reach(numbered(first, number), first.is_ipv4() ? kSource4 : kSource);
    };
    device.send(1, v1_report(first, box));
    EXPECT_MENTIONS(device.run("explain " + first.text()), "a leave is checked by Queries for 2 s");
    zap_to(1);
    EXPECT_EQ(reach(1), "1");
    device.wait(400ms);
    zap_to(2);
    const std::string explained = device.run("explain " + numbered(first, 2).text());
    EXPECT_MENTIONS(explained, first.text() + " has been left, but holds its room for another 1.6 s");
    EXPECT_MENTIONS(explained, "set fast-leave = immediate");
    device.wait(1599ms);
    EXPECT_EQ(reach(2), "");
    device.wait(1ms);
    EXPECT_EQ(reach(2), "1");

    device.run("set fast-leave immediate");
    for (uint32_t number = 3; number < 8; ++number) {
      device.wait(400ms);
      zap_to(number);
      EXPECT_EQ(reach(number), "1");
    }
    EXPECT_FALSE(mentions(device.run("explain " + numbered(first, 7).text()), "fast-leave"));
  }
}

// Sends a frame of the channel on each of the ports ten times a second.
void play_on(TestSwitch& device, const std::vector<PortId>& ports, Duration time, const IpAddress& group) {
  for (Duration played = 0ms; played < time; played += 100ms) {
    for (const PortId port : ports) device.send(port, data(group, group.is_ipv4() ? kSource4 : kSource));
    device.wait(100ms);
  }
}

TEST(SubscriberFindings, AStreamIsLookedForInTheMulticastVlan) {
  for (const IpAddress& group : {kGroup, kGroup4}) {
    PruningSwitch device(kFourRooms);
    const IpAddress& box = group.is_ipv4() ? kHost4 : kHost;
    device.send(1, join(group, box));
    device.send(3, in_room(103, join(group, box)));
    play_on(device, {0}, 4s, group);
    EXPECT_EQ(kinds_of(device), "");

    device.send(2, join(numbered(group, 1), box));
    play_on(device, {0}, 4s, group);
    EXPECT_EQ(kinds_of(device), "no_stream");
    EXPECT_MENTIONS(device.run("diagnose p2"), "wanted on p2 (VLAN 102)");
    EXPECT_EQ(kinds_of(device, "vlan 100"), "no_stream");
    EXPECT_EQ(kinds_of(device, "p1"), "");

    device.send(2, leave(numbered(group, 1), box));
    device.wait(4s);
    EXPECT_EQ(kinds_of(device), "stream_stopped");
    for (const char* subject : {"p0", "p1", "vlan 103"}) EXPECT_EQ(kinds_of(device, subject), "stream_stopped");
    EXPECT_EQ(kinds_of(device, "vlan 104"), "");
  }
}

TEST(SubscriberFindings, ADamagedOrMisnamedStreamIsFoundForItsSubscribersOnly) {
  PruningSwitch device(fmt::format("streams = health\n{}", kFourRooms));
  device.send(1, join());
  device.send(2, report(RecordType::allow, kGroup, sources("2")));
  for (uint16_t number = 0; number < 40; ++number) {
    if (number != 20) device.send(0, datagram(rtp(number)));
    device.wait(100ms);
  }
  EXPECT_EQ(kinds_of(device), "stream_loss wrong_source");
  EXPECT_EQ(kinds_of(device, "p1"), "stream_loss");
  EXPECT_EQ(kinds_of(device, "p2"), "wrong_source");
  EXPECT_EQ(kinds_of(device, "p3"), "");
}

TEST(SubscriberFindings, OneSourceOnTwoPortsAtOnceButNotAMove) {
  for (const IpAddress& group : {kGroup, kGroup4}) {
    PruningSwitch device("igmp = on\nigmp-querier-address = 192.0.2.254");
    device.send(3, join(group, group.is_ipv4() ? kHost4 : kHost));
    for (const PortId port : {0, 1, 0, 1, 0, 2, 0}) {
      play_on(device, {port}, 1200ms, group);
      EXPECT_EQ(kinds_of(device), "");
    }
    play_on(device, {0, 1}, 2s, group);
    for (const char* subject : {"", "p0", "p1", "p3"})
      EXPECT_EQ(kinds_of(device, subject), "duplicate_source") << subject;
    EXPECT_EQ(field_values(device, "diagnose", "port"), "p1");
    EXPECT_MENTIONS(device.run("diagnose"), "on p0, p1 at once");
    EXPECT_EQ(kinds_of(device, "p2"), "");
    play_on(device, {0}, 2s, group);
    EXPECT_EQ(kinds_of(device), "");
  }
}

TEST(SubscriberFindings, APortWithAListThatHasBecomeARouterPort) {
  for (const char* list : {"port.p1.allow-groups = 239.1.0.0/16", "vlan.1.deny-groups = ff15::9"}) {
    PruningSwitch device(list);
    device.send(1, pim_hello(30));
    EXPECT_EQ(kinds_of(device, "p1"), "listed_router_port");
    EXPECT_MENTIONS(device.run("diagnose"), "router port through fe80::1");
    EXPECT_EQ(kinds_of(device, "p2"), "");
    device.run("set port p1 router always");
    EXPECT_EQ(kinds_of(device), "");
    device.run("set port p1 router auto");
    device.send(1, pim_hello(30));
    device.wait(31s);
    EXPECT_EQ(kinds_of(device), "");
  }
  PruningSwitch other_family("deny-groups = 239.9.0.0/16");
  other_family.send(1, pim_hello(30));
  EXPECT_EQ(kinds_of(other_family), "");
}

TEST(SubscriberFindings, APortThatSendsWhatItMayNot) {
  for (const IpAddress& group : {kGroup, kGroup4}) {
    PruningSwitch device(
        fmt::format("send-groups = none\nport.p0.send-groups = 239.1.0.0/16, ff15::/16\n{}", kFourRooms));
    device.send(1, join(group, group.is_ipv4() ? kHost4 : kHost));
    play_on(device, {0, 2}, 4s, group);
    EXPECT_EQ(kinds_of(device), "forbidden_sender");
    EXPECT_EQ(field_values(device, "diagnose vlan 102", "port"), "p2");
    EXPECT_EQ(kinds_of(device, "p1"), "");
    device.run("set port p2 send-groups all");
    EXPECT_EQ(kinds_of(device), "");
    device.run("unset port p2 send-groups");
    device.send(1, leave(group, group.is_ipv4() ? kHost4 : kHost));
    play_on(device, {0}, 61s, group);
    EXPECT_EQ(kinds_of(device), "");
  }
}

TEST(SubscriberFindings, DropsOfARoomsCopiesAreFoundOnItsPort) {
  PruningSwitch device(fmt::format("port.p1.mtu = 1280\n{}", kFourRooms));
  device.send(1, join());
  device.send(2, join());
  EXPECT_EQ(device.send(0, data(kGroup, kSource, 1400)), "2");
  EXPECT_EQ(kinds_of(device, "p1"), "egress_drops");
  EXPECT_EQ(kinds_of(device, "p2"), "");
}

TEST(SubscriberFindings, EachVlansCopyCountsTowardsATrunksRate) {
  PruningSwitch device(fmt::format("port.p3.rate = 1M\n{}", kFourRooms));
  const auto play = [&] {
    for (unsigned frame = 0; frame < 200; ++frame) {
      device.send(0, data(kGroup, kSource, 750));
      device.wait(10ms);
    }
  };
  device.send(3, in_room(103, join()));
  play();
  EXPECT_EQ(kinds_of(device), "");
  device.send(3, in_room(104, join()));
  play();
  EXPECT_MENTIONS(kinds_of(device, "vlan 103"), "over_rate");
}

}  // namespace
}  // namespace mldsnoop
