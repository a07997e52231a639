// What `diagnose` says of full links: spare drops, wanted streams beyond a port's rate, and links that should be peers.
#include <fmt/core.h>
#include <gtest/gtest.h>

#include "controlplane/diagnosis/diagnosis.h"
#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

// Up to ten channels of 800 kbit/s arrive on p0.
class LinkFindings : public testing::TestWithParam<Family> {
 protected:
  static bool is_ipv4() { return GetParam() == Family::ipv4; }
  static IpAddress channel(unsigned number) { return numbered(is_ipv4() ? kGroup4 : kGroup, number); }
  static IpAddress source() { return is_ipv4() ? kSource4 : kSource; }
  static IpAddress host() { return is_ipv4() ? kHost4 : kHost; }
  static IpAddress neighbor() { return is_ipv4() ? kRouter4 : kRouter; }

  void play(unsigned channels, Duration length) {
    const size_t payload = 1000 - data(channel(0), source()).size();
    for (unsigned step = 0; step < length.count(); ++step) {
      if (step % 10 < channels) device.send(0, data(channel(step % 10), source(), payload));
      device.wait(1ms);
    }
  }
  void neighbor_queries() { device.send(1, is_ipv4() ? general_query4() : query()); }

  // Each as "KIND PORT".
  Lines findings() const {
    std::vector<Finding> found;
    for (const FindingSource next = diagnosis(device.device.engine().view(), device.platform, DiagnosisMode::appliance);
         next(found);) {
    }
    Lines lines;
    for (const Finding& each : found) {
      if (each.kind != "no_router_port") lines.push_back(fmt::format("{} p{}", each.kind, each.port));
    }
    return lines;
  }

  PruningSwitch device{"igmp = on\nigmp-querier-address = 192.0.2.200"};
};

TEST_P(LinkFindings, DroppedSpareFramesAreHarmlessAndForgottenWithTheFlooding) {
  device.run("set port p1 rate 2M");
  device.send(1, join(channel(0), host()));
  device.send(2, topology_change());
  play(4, 900ms);
  EXPECT_EQ(findings(), Lines{"spare_drops p1"});
  EXPECT_MENTIONS(device.run("diagnose"), "That is harmless");
  device.send(1, report(RecordType::is_ex, channel(0), {}, host()));
  play(4, 5s);
  EXPECT_EQ(findings(), Lines{});
}

TEST_P(LinkFindings, WantedStreamsBeyondTheRateAreListed) {
  device.run("set port p1 rate 2M");
  for (const unsigned number : {0, 1, 2}) device.send(1, join(channel(number), host()));
  play(4, 2s);
  EXPECT_EQ(findings(), (Lines{"over_rate p1", "egress_drops p1"}));
  const std::string text = device.run("diagnose");
  EXPECT_MENTIONS(text, "need 2.46 Mbit/s on the wire, and its rate is 2 Mbit/s");
  for (const unsigned number : {0, 1, 2})
    EXPECT_MENTIONS(text, fmt::format("{} from {} at 800 kbit/s", channel(number).text(), source().text()));
  EXPECT_FALSE(mentions(text, fmt::format("{} from {} at", channel(3).text(), source().text())));
  device.send(1, leave(channel(2), host()));
  play(4, 2100ms);
  EXPECT_EQ(findings(), Lines{"egress_drops p1"});
}

TEST_P(LinkFindings, TheRateCountsEachFramesOverhead) {
  device.send(1, join(channel(0), host()));
  play(1, 2s);
  device.run("set port p1 rate 820k");
  EXPECT_EQ(findings(), Lines{});
  device.run("set port p1 rate 810k");
  EXPECT_EQ(findings(), Lines{"over_rate p1"});
}

TEST_P(LinkFindings, PeerIsSuggestedUntilItIsSet) {
  neighbor_queries();
  play(10, 2s);
  EXPECT_EQ(findings(), Lines{"unpruned_link p1"});
  for (const char* part : {"has asked for 8 Mbit/s", "and 2 more at 1.6 Mbit/s together", "our guess", "router = peer"})
    EXPECT_MENTIONS(device.run("diagnose"), part);
  for (const std::string mode : {"peer", "always"}) {
    device.run("set port p1 router " + mode);
    EXPECT_EQ(findings(), Lines{});
  }
}

TEST_P(LinkFindings, PeerIsNotSuggestedForLittleTrafficOrTrafficThatWasAskedFor) {
  neighbor_queries();
  play(1, 2s);
  EXPECT_EQ(findings(), Lines{});
  for (const unsigned number : {0, 1, 2}) device.send(1, join(channel(number), host()));
  play(5, 2s);
  EXPECT_EQ(findings(), Lines{});
}

TEST_P(LinkFindings, PeerIsNotSuggestedWhereARouterShowsItself) {
  const IpAddress routers = protocol_of(GetParam()).report_routers;
  for (const Buffer& sign : {pim_hello(105, neighbor()), report(RecordType::is_ex, routers, {}, neighbor())}) {
    device.wait(5min);
    neighbor_queries();
    play(4, 1500ms);
    EXPECT_MENTIONS(device.run("diagnose"), "router = peer");
    device.send(1, sign);
    EXPECT_FALSE(mentions(device.run("diagnose"), "router = peer"));
  }
}

INSTANTIATE_TEST_SUITE_P(Families, LinkFindings, testing::Values(Family::ipv6, Family::ipv4));

}  // namespace
}  // namespace mldsnoop
