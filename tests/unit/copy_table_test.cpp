// The table of rewritten copies, held to a plain map through random changes.
#include "dataplane/tables/copy_table.h"

#include <gtest/gtest.h>

#include <map>
#include <random>

namespace mldsnoop {
namespace {

using SubscriptionMap = std::map<std::pair<PortId, VlanId>, Subscription>;

constexpr VlanId kArrivalVlan = 100;
constexpr IpAddress kCopiedGroup = IpAddress::ipv4(239, 1, 1, 1);

SubscriptionMap contents_of(const CopyList* list) {
  SubscriptionMap found;
  for (const PortId port : list != nullptr ? list->ports() : PortSet()) {
    EXPECT_FALSE(list->blocks(port).empty());
    for (const CopyList::Block& block : list->blocks(port)) {
      for (const auto& [vlan, subscription] : block.subscribers()) {
        EXPECT_TRUE(found.empty() || found.rbegin()->first < std::pair(port, vlan));
        found[{port, vlan}] = subscription != nullptr ? *subscription : Subscription{SourceFilter::any_source()};
      }
    }
    EXPECT_EQ(list->same_vlan_ports().contains(port), found.contains({port, kArrivalVlan}));
  }
  return found;
}

TEST(CopyTable, FollowsRandomChangesAndLeavesAReadersListAlone) {
  Reclaimer reclaimer(1);
  CopyTable table(reclaimer);
  const std::array<Subscription, 3> kinds{
      {{SourceFilter::any_source()},
       {{false, {IpAddress::ipv4(10, 0, 0, 1)}}},
       {SourceFilter::any_source(), {{MacAddress{{2}}, SourceFilter::any_source()}}}}};
  SubscriptionMap expected;
  std::mt19937 random(1);
  for (unsigned step = 0; step < 1500; ++step) {
    const CopyList* held = table.find(kArrivalVlan, kCopiedGroup);
    const SubscriptionMap before = expected;
    const auto port = static_cast<PortId>(random() % 3 * 31);
    const auto vlan = static_cast<VlanId>(kArrivalVlan + random() % 8 * 14);
    if (random() % 2 == 0) {
      table.set(kArrivalVlan, kCopiedGroup, vlan, port, expected[{port, vlan}] = kinds[random() % kinds.size()]);
    } else {
      table.erase(kArrivalVlan, kCopiedGroup, vlan, port);
      expected.erase({port, vlan});
    }
    ASSERT_EQ(contents_of(held), before);
    reclaimer.collect();
    ASSERT_EQ(contents_of(table.find(kArrivalVlan, kCopiedGroup)), expected);
    ASSERT_EQ(table.size(), expected.size());
  }
  EXPECT_EQ(table.find(kArrivalVlan + 1, kCopiedGroup), nullptr);
  for (const auto& [place, subscription] : expected) table.erase(kArrivalVlan, kCopiedGroup, place.second, place.first);
  EXPECT_EQ(table.find(kArrivalVlan, kCopiedGroup), nullptr);
}

}  // namespace
}  // namespace mldsnoop
