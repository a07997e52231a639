// Hundreds of our own listeners join and leave against two appliances in a row, over links that lose MLD.
#include <fmt/core.h>
#include <gtest/gtest.h>

#include <random>

#include "common/wire/inspect.h"
#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

// On each appliance, port 0 is the trunk to the other and port 1 has a sender. The rest are segments of hosts.
constexpr PortId kTrunk = 0;
constexpr PortId kSenderPort = 1;
constexpr unsigned kPorts = 12;
constexpr unsigned kSegments = 2 * (kPorts - 2);
constexpr unsigned kHosts = 300;
constexpr unsigned kGroups = 9;
constexpr unsigned kSources = 3;
const Timers kTimers{.robustness = 3, .query_interval = 20s, .query_response_interval = 2s};

// A third of the groups are source-specific, a third any-source, and a third mix all filters with MLDv1 hosts.
enum class Style : uint8_t { specific, any_source, mixed };
Style style_of(unsigned group) { return static_cast<Style>(group % 3); }
Ipv6Address group_address(unsigned group) {
  return numbered(style_of(group) == Style::specific ? kSsmGroup : kGroup, group);
}

class Network {
 public:
  Network(bool proxy, bool tracked, unsigned seed) : random_(seed) {
    const std::string settings = fmt::format(
        "robustness = 3\nquery-interval = 20\nquery-response-interval = 2\nproxy-reporting = {}\nfast-leave = {}",
        proxy, tracked ? "tracked" : "off");
    for (uint8_t side = 0; side < 2; ++side) {
      const auto record = [this, side](PortId port, Bytes frame) {
        in_flight_.push_back({side, port, {frame.begin(), frame.end()}});
        return true;
      };
      switches_.emplace_back(config_with_ports(settings, kPorts), record, MacAddress{{2, 0, 0, 0, 1, side}});
    }
    for (unsigned number = 0; number < kHosts; ++number) {
      Host& host = hosts_.emplace_back(Host{Listener({.timers = kTimers}, seed + number + 1), number % 7 == 0});
      if (host.is_v1) host.listener.enter_v1_mode(Time(1000h));
    }
  }

  void run(Duration length, bool hosts_act) {
    for (const Time end = now_ + length; now_ < end && !testing::Test::HasFailure();) {
      run_until(now_ + Duration(1 + random_() % 200));
      const unsigned group = hosts_act ? change_a_host(random_() % kHosts) : random_() % kGroups;
      run_until(now_);
      for (unsigned source = 0; source < kSources; ++source) probe(group, source);
      probe(random_() % kGroups, random_() % kSources);
    }
  }

  unsigned losses = 0;
  unsigned deliveries_checked = 0;
  unsigned silences_checked = 0;

 private:
  struct Host {
    Listener listener;
    bool is_v1;
    unsigned group = 0;
    SourceFilter filter{};
    std::array<Time, kSources> wanted_since{};
  };
  struct Flight {
    unsigned side;
    PortId port;
    Buffer frame;
  };

  static unsigned segment_of(unsigned side, PortId port) { return 2 * (port - 2) + side; }
  static Ipv6Address source_address(unsigned source) { return numbered(kSource, source); }
  static bool wants(const Host& host, unsigned group, unsigned source) {
    return host.group == group && host.filter.admits(source_address(source));
  }

  // A host has one group at a time, and is idle more often than not.
  unsigned change_a_host(unsigned number) {
    Host& host = hosts_[number];
    if (!host.filter.listens()) host.group = host.is_v1 ? 3 * (random_() % 3) + 2 : random_() % kGroups;
    const Style style = style_of(host.group);
    SourceFilter filter{style == Style::any_source || host.is_v1 || (style == Style::mixed && random_() % 2 == 0), {}};
    for (unsigned source = 0; source < kSources && style != Style::any_source && !host.is_v1; ++source) {
      if (random_() % 2 == 0) filter.sources.push_back(source_address(source));
    }
    if (random_() % 2 == 0) filter = {};
    for (unsigned source = 0; source < kSources; ++source) {
      if (!wants(host, host.group, source)) host.wanted_since[source] = now_;
      if (wants(host, host.group, source)) last_wanted_[{number % kSegments, host.group, source}] = now_;
    }
    host.listener.listen(0, group_address(host.group), host.filter = filter, now_);
    wake_ups_.emplace(now_, number);
    return host.group;
  }

  // A path has two links, so at one loss a link in each listening interval it loses fewer than the robustness.
  bool is_lost(unsigned link) {
    if (now_ < may_lose_from_[link] || random_() % 20 != 0) return false;
    may_lose_from_[link] = now_ + kTimers.listening_interval();
    loss_times_[link].insert(now_);
    ++losses;
    return true;
  }

  bool had_loss(unsigned segment, Time from, Time to) {
    const auto had = [&](unsigned link) {
      return loss_times_[link].lower_bound(from) != loss_times_[link].upper_bound(to);
    };
    return had(segment) || had(kSegments);
  }

  void deliver_to_hosts(unsigned segment, const wire::Inspection& mld, unsigned sender = kHosts) {
    for (unsigned number = segment; number < kHosts; number += kSegments) {
      if (mld.kind == EventKind::query) hosts_[number].listener.hear_query(wire::read_query(mld.message), now_);
      if (mld.kind == EventKind::v1_report && number != sender)
        hosts_[number].listener.hear_v1_report(wire::read_group(mld.message));
      wake_ups_.emplace(hosts_[number].listener.next_deadline(), number);
    }
  }

  // Returns the segments that anything but MLD reached.
  std::set<unsigned> land_frames() {
    std::set<unsigned> reached;
    for (; !in_flight_.empty(); in_flight_.pop_front()) {
      const Flight& flight = in_flight_.front();
      const wire::Inspection found = wire::inspect(wire::ipv6_packet(flight.frame), true);
      const bool is_mld = found.what == wire::Inspection::Class::mld;
      const unsigned link = flight.port == kTrunk ? kSegments : segment_of(flight.side, flight.port);
      if (flight.port == kSenderPort || (is_mld && is_lost(link))) continue;
      if (flight.port == kTrunk) {
        switches_[1 - flight.side].receive(kTrunk, flight.frame);
      } else if (is_mld) {
        deliver_to_hosts(link, found);
      } else {
        reached.insert(link);
      }
    }
    return reached;
  }

  void wake_host(unsigned number) {
    const unsigned segment = number % kSegments;
    std::vector<Buffer> frames;
    hosts_[number].listener.advance(now_, [&](const Ipv6Address& destination, Bytes message) {
      frames.push_back(wire::build_frame({kSender, numbered(kHost, number), destination}, message));
    });
    wake_ups_.emplace(hosts_[number].listener.next_deadline(), number);
    for (const Buffer& frame : frames) {
      if (is_lost(segment)) continue;
      deliver_to_hosts(segment, wire::inspect(wire::ipv6_packet(frame), true), number);
      switches_[segment % 2].receive(2 + segment / 2, frame);
      land_frames();
    }
  }

  void run_until(Time end) {
    for (Time next{}; next <= end;) {
      next = std::min({switches_[0].engine().next_deadline(), switches_[1].engine().next_deadline(),
                       wake_ups_.empty() ? kNever : wake_ups_.begin()->first});
      now_ = std::clamp(next, now_, end);
      for (VirtualSwitch& device : switches_) device.run_until(now_);
      land_frames();
      while (!wake_ups_.empty() && wake_ups_.begin()->first <= now_)
        wake_host(wake_ups_.extract(wake_ups_.begin()).value().second);
    }
  }

  void probe(unsigned group, unsigned source) {
    // Each of two hops may need every retransmission.
    constexpr Duration kRetransmitting = 4s;
    switches_[random_() % 2].receive(kSenderPort, data(group_address(group), source_address(source)));
    const std::set<unsigned> reached = land_frames();
    for (unsigned segment = 0; segment < kSegments; ++segment) {
      Time since = kNever;
      for (unsigned number = segment; number < kHosts; number += kSegments) {
        if (wants(hosts_[number], group, source)) since = std::min(since, hosts_[number].wanted_since[source]);
      }
      if (since == kNever) {
        check_silence(segment, group, source, reached.contains(segment));
      } else if (now_ > since + kRetransmitting || !had_loss(segment, since - kRetransmitting, now_)) {
        ++deliveries_checked;
        ASSERT_TRUE(reached.contains(segment))
            << "starved: " << describe(segment, group, source) << ", wanted for " << (now_ - since).count() << " ms";
      }
    }
  }

  // A leave that is heard takes the Last Listener Query Time. One that is not, or that MLDv1 mode or an EXCLUDE
  // record's guesses mask, takes up to a listening interval for each of those (RFC 9777 sections 7.2.3 and 8.3.2).
  void check_silence(unsigned segment, unsigned group, unsigned source, bool arrived) {
    const Time left = last_wanted_[{segment, group, source}];
    const bool is_simple =
        style_of(group) != Style::mixed && !had_loss(segment, left - 1s, left + kTimers.last_listener_query_time());
    const Duration bound = is_simple ? kTimers.last_listener_query_time() + 2s : 3 * kTimers.listening_interval();
    if (now_ <= left + bound) return;
    ++silences_checked;
    EXPECT_FALSE(arrived) << "unwanted: " << describe(segment, group, source) << ", left " << (now_ - left).count()
                          << " ms ago";
  }

  std::string describe(unsigned segment, unsigned group, unsigned source) const {
    return fmt::format("at {} ms, segment {}, group {}, source {}", now_.time_since_epoch().count(), segment, group,
                       source);
  }

  std::mt19937 random_;
  Time now_;
  std::deque<Flight> in_flight_;
  std::deque<VirtualSwitch> switches_;
  std::vector<Host> hosts_;
  std::set<std::pair<Time, unsigned>> wake_ups_;
  std::map<std::array<unsigned, 3>, Time> last_wanted_;
  // For each segment, and then the trunk.
  std::array<Time, kSegments + 1> may_lose_from_{};
  std::array<std::set<Time>, kSegments + 1> loss_times_;
};

class Simulation : public testing::TestWithParam<std::tuple<bool, bool, unsigned>> {};

TEST_P(Simulation, NoListenerIsStarvedAndUnwantedDataStops) {
  const auto [proxy, tracked, seed] = GetParam();
  Network network(proxy, tracked, seed);
  network.run(300s, true);
  network.run(200s, false);
  EXPECT_GT(network.losses, 50U);
  EXPECT_GT(network.deliveries_checked, 20000U);
  EXPECT_GT(network.silences_checked, 20000U);
}

INSTANTIATE_TEST_SUITE_P(ProxyTrackedSeed, Simulation,
                         testing::Combine(testing::Bool(), testing::Bool(), testing::Range(0U, 2U)));

}  // namespace
}  // namespace mldsnoop
