// Loop protection, on appliances whose probes go by cables and hubs.
#include <fmt/core.h>
#include <gtest/gtest.h>

#include "common/wire/loop_probe.h"
#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

bool is_probe(Bytes frame) { return load<MacAddress>(frame.data()) == wire::LoopProbe::kReceiver; }

// Only probes travel, since anything else would go round for ever.
class Cabling {
 public:
  struct End {
    size_t appliance;
    PortId port;

    bool operator==(const End&) const = default;
  };
  using Hub = std::vector<End>;

  explicit Cabling(std::string_view settings = "", size_t appliances = 1) {
    for (size_t number = 0; number < appliances; ++number) {
      switches_.emplace_back(
          config_with_ports(fmt::format("loop-protection = on\n{}", settings), 4),
          [this, number](PortId port, Bytes frame) {
            if (is_probe(frame)) in_flight_.push_back({{number, port}, {frame.begin(), frame.end()}});
            return true;
          },
          MacAddress{{2, 0, 0, 0, 0, static_cast<uint8_t>(number + 1)}});
    }
    wait(5s);
  }

  void wait(Duration time) {
    for (const Time end = now_ + time; now_ < end;) {
      now_ += 10ms;
      for (VirtualSwitch& each : switches_) each.run_until(now_);
      for (const auto& [from, frame] : std::exchange(in_flight_, {})) {
        latest[from.port] = frame;
        for (const Hub& hub : hubs) {
          for (size_t i = 0; i < hub.size() && std::count(hub.begin(), hub.end(), from) != 0; ++i) {
            if (hub[i] != from || hub.size() == 1) (*this)[hub[i].appliance].receive(hub[i].port, frame);
          }
        }
      }
    }
  }
  // The blocked ports, each as "APPLIANCE.PORT".
  std::string blocked() {
    std::string all;
    for (size_t number = 0; number < switches_.size(); ++number) {
      for (const PortId port : (*this)[number].engine().bridge().loops().blocked())
        all += fmt::format("{}{}.{}", all.empty() ? "" : " ", number, port);
    }
    return all;
  }
  VirtualSwitch& operator[](size_t number) { return switches_[number]; }

  std::vector<Hub> hubs;  // one with a single end is cabled to itself
  std::map<PortId, Buffer> latest;

 private:
  std::deque<VirtualSwitch> switches_;
  std::vector<std::pair<End, Buffer>> in_flight_;
  Time now_{};
};

std::string blocked_by(const std::vector<Cabling::Hub>& hubs, std::string_view settings = "", size_t appliances = 1) {
  Cabling net(settings, appliances);
  net.hubs = hubs;
  net.wait(1s);
  const std::string early = net.blocked();
  net.wait(3s);
  return net.blocked() == early ? early : "it changed";
}

TEST(Loops, ExactlyOnePortOfEachIsBlockedWithinASecond) {
  EXPECT_EQ(blocked_by({}), "");
  EXPECT_EQ(blocked_by({{{0, 1}, {0, 2}}}), "0.2");
  EXPECT_EQ(blocked_by({{{0, 3}}}), "0.3");
  EXPECT_EQ(blocked_by({{{0, 0}, {0, 1}, {0, 2}}}), "0.1 0.2");
  EXPECT_EQ(blocked_by({{{0, 0}, {0, 1}}, {{0, 2}, {0, 3}}}), "0.1 0.3");
  EXPECT_EQ(blocked_by({{{0, 1}, {0, 2}}}, "pvid = none\nport.p1.tagged = 1-200\nport.p2.tagged = 200").size(), 3U);
}

TEST(Loops, ACableBetweenTwoVlansIsNoneUntilThereIsASecond) {
  const std::string vlans = "port.p2.pvid = 2\nport.p3.pvid = 2";
  EXPECT_EQ(blocked_by({{{0, 1}, {0, 2}}}, vlans), "");
  EXPECT_EQ(blocked_by({{{0, 1}, {0, 2}}, {{0, 0}, {0, 3}}}, vlans).size(), 3U);
}

TEST(Loops, SpareTheRouterPort) {
  EXPECT_EQ(blocked_by({{{0, 1}, {0, 2}}}, "port.p2.router = always"), "0.1");
  Cabling net;
  net[0].receive(2, query());
  net.wait(1s);
  // The loop brings the router's Query to the other end too.
  net[0].receive(1, query());
  net.hubs = {{{0, 1}, {0, 2}}};
  net.wait(1s);
  EXPECT_EQ(net.blocked(), "0.1");
}

TEST(Loops, OfTwoAppliancesOnlyOneActs) {
  EXPECT_EQ(blocked_by({{{0, 0}, {1, 0}}}, "", 2), "");
  EXPECT_EQ(blocked_by({{{0, 0}, {1, 1}}, {{0, 1}, {1, 0}}}, "", 2), "0.1");
  EXPECT_EQ(blocked_by({{{0, 0}, {1, 0}}, {{1, 3}}}, "", 2), "1.3");
  EXPECT_EQ(blocked_by({{{0, 0}, {1, 0}}, {{0, 3}}}, "", 2), "0.3");
}

TEST(Loops, APortReturnsOnlyOnceItsLoopHasGone) {
  for (const char* recovery : {"5s", "never"}) {
    Cabling net(fmt::format("loop-recovery = {}", recovery));
    net.hubs = {{{0, 1}, {0, 2}}};
    for (unsigned step = 0; step < 60; ++step) {
      net.wait(200ms);
      ASSERT_EQ(net.blocked(), "0.2");
    }
    EXPECT_EQ(net[0].engine().counts(2)[Counter::link_changes], 0U);
    net.hubs.clear();
    net.wait(6s);
    EXPECT_EQ(net.blocked(), recovery == std::string_view("never") ? "0.2" : "");
    net[0].engine().bridge().set_link(1, false);
    EXPECT_EQ(net.blocked(), "");
  }
}

TEST(Loops, ForgedAndStaleProbesBlockNobodyElse) {
  Cabling net;
  const Buffer own = net.latest[3];
  for (size_t at = wire::kEthernetSize; at < wire::kEthernetSize + sizeof(wire::LoopProbe); ++at) {
    for (const uint8_t change : {1, 2, 3}) {
      Buffer forged = own;
      forged[at] ^= change;
      net[0].receive(3, forged);
    }
  }
  net[0].receive(3, own);
  EXPECT_EQ(net.blocked(), "0.3");
  const Buffer stolen = net.latest[0];
  net.wait(1s);
  net[0].receive(1, stolen);
  EXPECT_EQ(net.blocked(), "0.3");
  net[0].receive(1, net.latest[0]);
  EXPECT_EQ(net.blocked(), "0.1 0.3");
}

TEST(Loops, ListenersBehindTheBlockedPortAreServedByTheOther) {
  PruningSwitch device("port.p1.loop-protection = on");
  device.send(2, join());
  device.wait(200ms);
  const auto probe =
      std::find_if(device.made.rbegin(), device.made.rend(), [](const auto& sent) { return is_probe(sent.frame); });
  EXPECT_EQ(device.send(2, Buffer(probe->frame)), "");
  EXPECT_EQ(device.reach(), "1 3");
  EXPECT_EQ(device.send(2, data()), "");
  EXPECT_MENTIONS(device.run("diagnose", Format::json), R"("kind": "loop", "vlan": 1, "port": "p2")");
  device.run("clear loops");
  EXPECT_EQ(device.reach(), "1 2 3");
}

}  // namespace
}  // namespace mldsnoop
