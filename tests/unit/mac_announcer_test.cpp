// What a bond tells its new neighbour about the hosts on other ports.
#include "controlplane/bridge/mac_announcer.h"

#include <fmt/core.h>
#include <gtest/gtest.h>

#include <map>
#include <set>

#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

void hear_station(TestSwitch& device, PortId port, uint32_t number, VlanId vlan = 1) {
  Event event{};
  event.kind = EventKind::station_seen;
  event.port = port;
  event.vlan = vlan;
  event.sender = {{2, 0, 0, uint8_t(number >> 16), uint8_t(number >> 8), uint8_t(number)}};
  device.bridge().handle(event);
}

// Takes the RARP frames sent so far, as "PORT SOURCE TAG", with the time of each.
std::multimap<Duration, std::string> take_announcements(TestSwitch& device) {
  std::multimap<Duration, std::string> found;
  for (const auto& [time, port, frame] : std::exchange(device.forwarded, {})) {
    const bool is_tagged = load_be16(&frame[12]) == wire::kEtherTypeVlan;
    if (load_be16(&frame[is_tagged ? 16 : 12]) != 0x8035) continue;
    found.emplace(
        time, fmt::format("{} {} {}", port, load<MacAddress>(&frame[6]).text(), is_tagged ? load_be16(&frame[14]) : 0));
  }
  return found;
}

Lines announced_within(TestSwitch& device, Duration time) {
  device.wait(time);
  Lines lines;
  for (const auto& [when, line] : take_announcements(device)) lines.push_back(line);
  return lines;
}

TEST(MacAnnouncer, AnnouncesTheOtherPortsHostsTwiceInEachVlanOfTheBond) {
  PruningSwitch device("port.p0.tagged = 10,20\nport.p1.tagged = 10");
  hear_station(device, 0, 1);
  hear_station(device, 0, 1, 10);
  hear_station(device, 0, 2, 20);
  hear_station(device, 1, 3);
  hear_station(device, 2, 4);
  device.bridge().clear_macs(std::nullopt, PortSet::of(2));
  device.bridge().fail_over(1, true);
  const Lines round{"1 02:00:00:00:00:01 0", "1 02:00:00:00:00:01 10"};
  EXPECT_EQ(announced_within(device, 10ms), round);
  EXPECT_EQ(announced_within(device, 10s), round);
}

TEST(MacAnnouncer, IsSilentWhenTheNeighborStaysOrThePortIsDown) {
  PruningSwitch device;
  hear_station(device, 0, 1);
  device.bridge().fail_over(1, false);
  device.bridge().fail_over(2, true);
  device.set_link(2, false);
  EXPECT_EQ(announced_within(device, 10ms), Lines());
  device.set_link(2, true);
  EXPECT_EQ(announced_within(device, 5s), Lines());
}

TEST(MacAnnouncer, AnnouncesWhenABondComesBackUp) {
  PruningSwitch device("", 3);
  device.run("port attach up Bond:eth8+eth9");
  device.set_link(3, false);
  hear_station(device, 0, 1);
  device.set_link(3, true);
  EXPECT_EQ(announced_within(device, 10ms), Lines{"3 02:00:00:00:00:01 0"});
}

TEST(MacAnnouncer, PacesAFullTableAndLosesNothing) {
  PruningSwitch device("", 2);
  for (uint32_t number = 0; number < MacTable::kCapacity; ++number) hear_station(device, 0, number);
  const size_t learned = device.bridge().macs().size();
  ASSERT_GT(learned, MacTable::kCapacity / 2);
  device.bridge().fail_over(1, true);
  device.wait(4200ms);
  const auto sent = take_announcements(device);
  std::set<std::string> distinct;
  for (const auto& [time, line] : sent) distinct.insert(line);
  EXPECT_EQ(distinct.size(), learned);
  for (auto each = sent.begin(); each != sent.end(); each = sent.upper_bound(each->first))
    ASSERT_LE(sent.count(each->first), MacAnnouncer::kFramesPerStep);
  EXPECT_EQ(device.count(Counter::own_frames_lost), 0U);
}

}  // namespace
}  // namespace mldsnoop
