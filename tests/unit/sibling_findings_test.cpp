// What `diagnose` makes of other appliances' Queries: nothing while they start, restart and relearn, and a finding for
// a true second querier.
#include <fmt/core.h>
#include <gtest/gtest.h>

#include <deque>

#include "controlplane/diagnosis/diagnosis.h"
#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

Lines kinds_found_by(const VirtualSwitch& device) {
  const Platform platform;
  std::vector<Finding> found;
  for (const FindingSource source = diagnosis(device.engine().view(), platform, DiagnosisMode::appliance);
       source(found);) {
  }
  Lines kinds;
  for (const Finding& finding : found) kinds.emplace_back(finding.kind);
  return kinds;
}

// Appliances in a row, each with its p1 cabled to the next one's p0. The last has the lowest addresses.
class ApplianceRow {
 public:
  ApplianceRow(unsigned count, std::string settings) : settings_(std::move(settings)), members_(count) {
    for (unsigned index = 0; index < count; ++index) start(index);
  }

  void start(unsigned index) {
    const auto rank = static_cast<uint8_t>(members_.size() - index);
    const std::string settings = fmt::format("igmp = on\nigmp-querier-address = 192.0.2.{}\n{}", rank, settings_);
    const auto wire = [this, index](PortId port, Bytes frame) {
      const unsigned next = port == 0 ? index - 1 : index + 1;
      if (next < members_.size())
        in_flight_.push_back({next, static_cast<PortId>(1 - port), {frame.begin(), frame.end()}});
      return true;
    };
    Member& member = members_[index];
    member = {std::make_unique<VirtualSwitch>(config_with_ports(settings, 2), wire, MacAddress{{2, 0, 0, 0, 1, rank}}),
              now_};
    member.device->run_until({});
    member.device->engine().bridge().links_have_just_come_up();
    member.device->settle();
  }

  // Returns the first findings of any appliance, with their time.
  std::string watch_until(Duration end) {
    for (; now_ < end; now_ += 250ms) {
      for (Member& member : members_) member.device->run_until(Time(now_ - member.started));
      for (; !in_flight_.empty(); in_flight_.pop_front()) {
        const Flight& flight = in_flight_.front();
        if (!deaf || flight.to != 0) members_[flight.to].device->receive(flight.port, flight.frame);
      }
      for (Member& member : members_) {
        if (const Lines kinds = kinds_found_by(*member.device); !kinds.empty())
          return fmt::format("{} at {} ms", kinds.front(), now_.count());
      }
    }
    return "";
  }

  bool deaf = false;  // the first appliance hears nothing

 private:
  struct Member {
    std::unique_ptr<VirtualSwitch> device;
    Duration started{};
  };
  struct Flight {
    unsigned to;
    PortId port;
    Buffer frame;
  };

  std::string settings_;
  std::vector<Member> members_;
  std::deque<Flight> in_flight_;
  Duration now_{};
};

class SiblingsWith : public testing::TestWithParam<const char*> {};

TEST_P(SiblingsWith, StartTogetherAndRestartWithNoFinding) {
  ApplianceRow row(2, fmt::format("query-interval = 20s\n{}", GetParam()));
  // The first restart comes exactly one query interval after the start.
  for (const auto& [time, index] : {std::pair(20s, 0), {27s, 0}, {50s, 1}, {53s, 0}}) {
    ASSERT_EQ(row.watch_until(time), "");
    row.start(index);
  }
  EXPECT_EQ(row.watch_until(110s), "");
}

INSTANTIATE_TEST_SUITE_P(Settings, SiblingsWith,
                         testing::Values("", "robustness = 3", "router = peer", "flooding = off",
                                         "proxy-reporting = on"));

TEST(Siblings, FourThatStartTogetherAreNoFlappingQuerier) { EXPECT_EQ(ApplianceRow(4, "").watch_until(5s), ""); }

TEST(Siblings, OneThatHearsNothingIsASecondQuerier) {
  ApplianceRow row(2, "query-interval = 20s");
  row.deaf = true;
  EXPECT_MENTIONS(row.watch_until(70s), "two_queriers");
}

class ShortResponseTime : public testing::TestWithParam<Family> {
 protected:
  void query_at(Duration time) {
    const bool is_ipv4 = GetParam() == Family::ipv4;
    device.at(time);
    device.send(0, query({.version = protocol_of(GetParam()).newest_version,
                          .group = protocol_of(GetParam()).unspecified,
                          .response_delay = 1s,
                          .robustness = 2,
                          .interval = 125s},
                         is_ipv4 ? kRouter4 : kRouter));
  }

  TestSwitch device{"igmp = on\nigmp-querier-address = 192.0.2.200"};
};

TEST_P(ShortResponseTime, IsNoFindingInQuickQueries) {
  for (const Duration time : {20s, 21s, 145s, 146s, 270s}) {
    query_at(time);
    EXPECT_EQ(kinds_found_by(device.device), Lines{});
  }
}

TEST_P(ShortResponseTime, IsAFindingInPeriodicQueries) {
  query_at(20s);
  query_at(145s);
  EXPECT_EQ(kinds_found_by(device.device), Lines{"querier_timers"});
  device.at(281s);
  EXPECT_EQ(kinds_found_by(device.device), Lines{});
}

INSTANTIATE_TEST_SUITE_P(Families, ShortResponseTime, testing::Values(Family::ipv6, Family::ipv4));

}  // namespace
}  // namespace mldsnoop
