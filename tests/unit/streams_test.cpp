// Counting streams, and what `explain`, `diagnose` and the metrics make of them.
#include <fmt/core.h>
#include <gtest/gtest.h>

#include "controlplane/diagnosis/diagnosis.h"
#include "controlplane/service/metrics.h"
#include "controlplane/service/status_page.h"
#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

const IpAddress kOtherSource = ip("2001:db8::2");

std::string whole(const Reply& reply, Format format) {
  std::string text;
  while (reply(format, text) == Progress::more) {
  }
  return text;
}

class Watched : public PruningSwitch {
 public:
  using PruningSwitch::PruningSwitch;

  // A hundred frames a second on p0.
  void flow(Duration length, const Buffer& frame = data()) {
    for (Duration done{}; done < length; done += 10ms) {
      send(0, frame);
      wait(10ms);
    }
  }
  const StreamMonitor& streams() const { return device.engine().streams(); }
  StreamStats stream(const IpAddress& group = kGroup, const IpAddress& source = kSource, VlanId vlan = 1) const {
    return streams().find({vlan, group, source}).value_or(StreamStats());
  }
  // The diagnosis's findings, each as "KIND PORT".
  Lines findings() const {
    std::vector<Finding> found;
    for (const FindingSource source = diagnosis(device.engine().view(), platform, DiagnosisMode::appliance);
         source(found);) {
    }
    Lines lines;
    for (const Finding& finding : found) {
      if (finding.group) lines.push_back(fmt::format("{} p{}", finding.kind, finding.port));
    }
    return lines;
  }
};

TEST(StreamMonitor, AreCountedWantedOrNotAndSnoopedOrNot) {
  for (const char* settings : {"", "snooping = off", "igmp = on", "flood-groups = ff15::/16, 239.0.0.0/8"}) {
    Watched device(fmt::format("tagged = 10\n{}", settings));
    for (const auto& [group, source] :
         {std::pair(kGroup, kSource), {kGroup4, kSource4}, {ip("ff02::fb"), kSource}, {ip("224.0.0.251"), kSource4}}) {
      const Buffer frame = data(group, source, 100);
      device.send(0, frame);
      device.send(0, frame);
      device.send(2, wire::with_tag(frame, 10));
      const StreamStats untagged = device.stream(group, source);
      const StreamStats tagged = device.stream(group, source, 10);
      EXPECT_EQ(std::tuple(untagged.port, untagged.packets, untagged.bytes), std::tuple(0, 2, 2 * frame.size()))
          << settings << group;
      EXPECT_EQ(std::tuple(tagged.port, tagged.packets, tagged.bytes), std::tuple(2, 1, frame.size() + 4))
          << settings << group;
    }
    for (const Buffer& other :
         {join(), v1_report(), v1_report(kGroup4, kHost4), query(), pim_hello(30), wire::with_tag(data(), 11)})
      device.send(1, other);
    EXPECT_EQ(device.streams().index().size(), 8U) << settings;
  }
}

TEST(StreamMonitor, HaveTheRateOfTheLastSecondAndStopAfterTheTimeout) {
  Watched device;
  device.send(1, join());
  device.flow(3s, data(kGroup, kSource, 938));
  EXPECT_EQ(device.stream().bits_per_second, 800'000U);
  device.flow(2s, data(kGroup, kSource, 438));
  EXPECT_EQ(device.stream().bits_per_second, 400'000U);
  EXPECT_MENTIONS(device.run("show streams", Format::json),
                  R"("egress": ["p1"], "listeners": ["p1"], "running": true, "packets": 500, "bytes": 400000)");
  device.wait(2989ms);
  EXPECT_TRUE(device.stream().is_running);
  device.wait(1ms);
  EXPECT_FALSE(device.stream().is_running);
  EXPECT_EQ(device.stream().bits_per_second, 0U);
  device.wait(10s);
  device.send(2, data());
  EXPECT_EQ(std::tuple(device.stream().is_running, device.stream().port, device.stream().packets),
            std::tuple(true, 2, 501));
  Lines events;
  Journal::Cursor cursor;
  while (const Notice* notice = device.bridge().journal().next(cursor)) {
    if (notice->is_about_a_stream())
      events.push_back(fmt::format("{} p{}", notice->time.time_since_epoch().count(), notice->port));
  }
  EXPECT_EQ(events, (Lines{"20000 p0", "27990 p0", "37990 p2"}));
}

TEST(StreamMonitor, AreForgottenOnceNobodyWaitsForThem) {
  Watched device("port.p1.static-groups = ff15::1");
  device.reach();
  device.reach(ip("ff15::2"));
  device.wait(11min);
  EXPECT_EQ(device.streams().index().size(), 1U);
  EXPECT_EQ(device.findings(), Lines{"stream_stopped p0"});
  device.run("unset port.p1.static-groups");
  device.wait(1h);
  EXPECT_TRUE(device.streams().index().empty());
  device.reach();
  EXPECT_EQ(device.stream().packets, 1U);
}

TEST(StreamMonitor, AreSortedByRateAndSelected) {
  Watched device;
  for (const unsigned size : {200, 900, 500}) device.send(size % 3, data(numbered(kGroup, size), kSource, size));
  const std::string all = device.run("show streams sort rate");
  EXPECT_LT(all.find("ff15::385"), all.find("ff15::1f5"));
  EXPECT_LT(all.find("ff15::1f5"), all.find("ff15::c9"));
  EXPECT_FALSE(mentions(device.run("show streams sort rate first 2"), "ff15::c9"));
  EXPECT_FALSE(mentions(device.run("show streams port p0"), "ff15::c9"));
  EXPECT_EQ(device.run("show streams source 2001:db8::2"), "No streams.\n");
  EXPECT_THROW(device.run("show streams sort size"), std::runtime_error);
  device.run("set streams off");
  device.reach();
  EXPECT_EQ(device.run("show streams", Format::json), "{\"streams\": []}\n");
}

TEST(StreamMonitor, ASprayIsForwardedAndEvictsNobodyElse) {
  Watched device("max-streams = 64");
  device.send(3, join());
  device.send(0, data());
  device.wait(5s);
  for (unsigned i = 0; i < 1000; ++i) ASSERT_EQ(device.send(1, data(kGroup, numbered(kOtherSource, i))), "3");
  const size_t sprayed = device.streams().index().size() - 1;
  EXPECT_LT(sprayed, 64U);
  EXPECT_EQ(sprayed + device.count(Counter::overflow_streams), 1000U);
  EXPECT_MENTIONS(device.run("diagnose"), "no room under max-streams");
  device.send(2, data(kSsmGroup));
  EXPECT_EQ(device.stream(kSsmGroup).packets, 1U);
  // A port at its limit reuses the entries of its own stopped streams for new ones.
  device.wait(5s);
  for (unsigned i = 0; i < 1000; ++i) device.send(1, data(ip("ff15::2"), numbered(kOtherSource, i)));
  EXPECT_EQ(device.stream(ip("ff15::2"), numbered(kOtherSource, 1)).packets, 1U);
  EXPECT_EQ(device.stream().packets + device.stream(kSsmGroup).packets, 2U);
}

TEST(StreamMonitor, AFullTableCountsEveryFrameOfThoseInItWhileOthersComeAndGo) {
  constexpr unsigned kSteady = 200;
  Watched device("max-streams = 512");
  const auto source = [](unsigned number) { return numbered(kOtherSource, number); };
  const auto send = [&](unsigned first, unsigned count) {
    for (unsigned i = first; i < first + count; ++i) device.send(1, data(kGroup, source(i)));
  };
  // Start with short-lived streams, so that the hash buckets hold such streams both before and after the steady ones.
  send(1000, 100);
  for (unsigned round = 1; round <= 12; ++round) {
    send(0, kSteady);
    const uint64_t overflow = device.count(Counter::overflow_streams);
    send(1000 * (round + 1), 400);
    EXPECT_GT(device.count(Counter::overflow_streams), overflow);
    device.wait(2s);
    for (unsigned i = 0; i < kSteady; ++i) ASSERT_EQ(device.stream(kGroup, source(i)).packets, round) << i;
  }
  EXPECT_EQ(device.stream(kGroup, source(1000)).packets, 0U);
}

TEST(StreamQuota, FollowsPortsThatComeAndGo) {
  StreamQuota room(1024);
  const auto fill = [&](PortId port) {
    unsigned taken = 0;
    while (taken < 2000 && room.take(port)) ++taken;
    return taken;
  };
  for (unsigned ports = 2; ports <= 32; ++ports) room.share_among(PortSet::first(ports));
  EXPECT_EQ(fill(0), 512U + 16);
  EXPECT_EQ(fill(31), 16U);
  for (unsigned i = 0; i < 16; ++i) room.give_back(31);
  room.share_among(PortSet::first(2));
  EXPECT_EQ(fill(0), 1024U - 256 - 528);
  EXPECT_EQ(fill(31), 0U);
  EXPECT_EQ(fill(1), 256U);
}

TEST(StreamMonitor, APortThatComesToAFullTableGetsItsReserveFromUnwantedStreams) {
  Watched device("max-streams = 64\nport.p0.static-groups = ff15::1");
  const auto count_on = [&](unsigned ports) {
    StreamMonitor& streams = device.device.engine().streams();
    streams.configure(device.device.engine().settings().appliance.streams, 3s, PortSet::first(ports));
    device.wait(10ms);
  };
  const auto spray = [&](PortId port) {
    for (unsigned i = 0; i < 100; ++i) device.send(port, data(numbered(ip("ff15::1:0"), 1000 * port + i)));
    return std::ranges::count_if(device.streams().index(),
                                 [&](const auto& each) { return device.streams().stats(each.second).port == port; });
  };
  count_on(2);
  device.send(1, data());
  EXPECT_EQ(spray(1), 48);
  count_on(4);
  EXPECT_EQ(spray(1), 40);
  EXPECT_EQ(spray(2), 8);
  EXPECT_EQ(spray(3), 8);
  EXPECT_EQ(device.stream().packets, 1U);
  count_on(2);
  for (const PortId port : {2, 3}) device.device.engine().streams().forget_port(port);
  device.wait(10ms);
  EXPECT_EQ(spray(1), 48);
}

TEST(StreamMonitor, PreparingChangesNothing) {
  Watched device;
  device.reach();
  StreamMonitor& streams = device.device.engine().streams();
  StreamMonitor::Prepared prepared = streams.prepare({.mode = StreamMode::health}, 9s, PortSet::first(4));
  device.reach();
  EXPECT_EQ(std::tuple(device.stream().packets, streams.timeout()), std::tuple(2, 3s));
  streams.commit(std::move(prepared));
  device.reach();
  EXPECT_EQ(std::tuple(device.stream().packets, streams.timeout()), std::tuple(1, 9s));
}

TEST(StreamMonitor, HealthIsJudgedForEachUdpPortAndSummed) {
  Watched device("streams = health\nmoldudp64-groups = 239.1.0.0/16");
  for (unsigned number = 0; number < 20; ++number) {
    if (number != 5) device.send(0, datagram(rtp(number, 0, cell(100, number))));
    if (number % 10 != 7) device.send(0, datagram(rtp(9000 + number), kGroup, kSource, 5002));
    device.send(0, datagram({0x80, 200, 0, 6, 0, 0, 0, 7, 0, 0, 0, 0}, kGroup, kSource, 5001));
    device.send(0, datagram(Buffer(20), kGroup4, kSource4));
  }
  EXPECT_MENTIONS(device.run("show streams group ff15::1", Format::json),
                  R"("format": "rtp+ts", "lost": 3, "duplicates": 0, "reordered": 0, "continuity_errors": 1)");
  EXPECT_MENTIONS(device.run("show streams group 239.1.1.1", Format::json),
                  R"("format": "moldudp64", "lost": 0, "duplicates": 0, "reordered": 0, "continuity_errors": null)");
}

TEST(StreamDiagnosis, TellsNeverCameFromStoppedAndDamaged) {
  Watched device("streams = health");
  device.send(1, join());
  EXPECT_EQ(device.findings(), Lines{});
  device.wait(4s);
  EXPECT_EQ(device.findings(), Lines{"no_stream p1"});
  EXPECT_MENTIONS(device.run("explain ff15::1"), "Nothing is arriving for ff15::1 in VLAN 1.");
  device.flow(2s, data(kGroup, kSource, 938));
  EXPECT_EQ(device.findings(), Lines{});
  EXPECT_MENTIONS(device.run("explain ff15::1"), "The stream from 2001:db8::1 is arriving on p0 at 800 kbit/s.");
  device.wait(4s);
  EXPECT_EQ(device.findings(), Lines{"stream_stopped p0"});
  EXPECT_MENTIONS(device.run("explain ff15::1"), "stopped arriving on p0 4.01 s ago");
  for (const unsigned number : {1, 2, 3, 6}) device.send(0, datagram(rtp(number)));
  EXPECT_EQ(device.findings(), Lines{"stream_loss p0"});
  EXPECT_MENTIONS(device.run("diagnose"), "2 packets lost");
  device.send(1, leave());
  device.wait(2500ms);
  EXPECT_EQ(device.findings(), Lines{});
}

TEST(StreamDiagnosis, NamesTheSourceThatSends) {
  Watched device("igmp = on");
  device.send(1, report(RecordType::allow, kSsmGroup4, sources4("2"), kHost4));
  device.send(2, report(RecordType::allow, kSsmGroup4, sources4("1"), kOtherHost4));
  device.flow(4s, data(kSsmGroup4, kSource4));
  EXPECT_EQ(device.findings(), Lines{"wrong_source p1"});
  EXPECT_MENTIONS(device.run("diagnose"), "232.1.1.1 is wanted on p1 from 10.9.0.2, but it is 10.9.0.1 that sends it");
  EXPECT_MENTIONS(device.run("explain 232.1.1.1 source 10.9.0.2"), "Another stream from 10.9.0.1 is arriving");
  EXPECT_MENTIONS(device.run("explain 232.1.1.1 source 10.9.0.2", Format::json), R"("arriving": false)");
}

TEST(StreamDiagnosis, NamesAFullEgressPortForAWhile) {
  Watched device("port.p1.static-groups = ff15::1\nport.p2.static-groups = ff15::1");
  device.blocked = PortSet::of(2);
  device.flow(1s);
  device.blocked = {};
  EXPECT_EQ(device.findings(), Lines{"egress_drops p2"});
  device.wait(11min);
  device.reach();
  EXPECT_EQ(device.findings(), Lines{});
}

TEST(StreamDiagnosis, FindsNothingInWhatIsQuietByNature) {
  Watched device;
  for (const char* group : {"ff02::fb", "ff05::c", "ff15::1"}) device.send(1, join(ip(group)));
  for (const char* group : {"ff02::fb", "ff15::1", "ff15::99"}) device.reach(ip(group));
  // Another source has taken over.
  device.flow(5s, data(kGroup, kOtherSource));
  EXPECT_EQ(device.findings(), Lines{});
}

TEST(StreamDiagnosis, DoesNotCallAnUncountedStreamMissing) {
  Watched device("max-streams = 1", 2);
  device.send(1, join());
  for (unsigned round = 0; round < 10; ++round) {
    device.reach(ip("ff15::2"));
    device.flow(500ms);
  }
  EXPECT_EQ(device.findings(), Lines{});
  device.run("set streams off");
  device.wait(5s);
  EXPECT_EQ(device.findings(), Lines{});
}

TEST(StreamMetrics, AreOnlyForListedGroupsAndTheOldestKeepTheirs) {
  Watched device;
  device.reach(kGroup, numbered(kSource, 50));
  device.wait(1s);
  for (unsigned i = 0; i < 10; ++i) device.reach(kGroup, numbered(kSource, i));
  device.reach(kSsmGroup);
  EXPECT_FALSE(mentions(whole(metrics_page(device.console), Format::text), "group=\""));
  device.run("set metrics-groups ff15::/16");
  device.run("set metrics-max-streams 2");
  const std::string page = whole(metrics_page(device.console), Format::text);
  EXPECT_MENTIONS(page, "mldsnoop_stream_packets_total{vlan=\"1\",group=\"ff15::1\",source=\"2001:db8::33\"} 1\n");
  EXPECT_MENTIONS(page, "mldsnoop_streams_without_series 9\n");
  EXPECT_FALSE(mentions(page, "ff3e"));
}

TEST(StatusPage, KeepsTextAsText) {
  struct Troubled : Platform {
    std::vector<Problem> problems() const override { return {{"device", 0, "<script>'&"}}; }
  } platform;
  TestSwitch device;
  Console console(device.device.engine(), platform);
  const std::string page = whole(status_page(console), Format::html);
  EXPECT_MENTIONS(page, "&#60;script&#62;&#39;&#38;");
  EXPECT_FALSE(mentions(page, "<script"));
}

}  // namespace
}  // namespace mldsnoop
