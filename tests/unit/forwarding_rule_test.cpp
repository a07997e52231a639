// The forwarding rule: its answers by example, and the whole worker held to it with each version of the stages.
#include "common/forwarding_rule.h"

#include <gtest/gtest.h>

#include <map>
#include <random>

#include "dataplane/memory_io.h"
#include "dataplane/tables/copy_rule.h"
#include "dataplane/worker/stages.h"
#include "dataplane/worker/worker.h"
#include "tests/unit/frames.h"

namespace mldsnoop {
namespace {

using Reason = ForwardingReason;

// Port 0 is the ingress, 1 is in another VLAN, 2 is down, 3 has a router, 4 is flooded and 5 gets unregistered groups.
VlanPolicy example_vlan() {
  VlanPolicy vlan;
  vlan.members = PortSet(0b1111'1101);
  vlan.up = PortSet(0b1111'1001);
  vlan.segments[Family::ipv6] = {
      .routers = PortSet(0b1001), .every_group = PortSet(0b1'1101), .unregistered = PortSet(0b11'0000)};
  vlan.update_masks();
  return vlan;
}

std::vector<Reason> reasons_from_port_3(const Forwarding& forwarding) {
  EXPECT_EQ(forwarding.reason(0), Reason::ingress_port);
  EXPECT_EQ(forwarding.reason(1), Reason::not_in_vlan);
  EXPECT_EQ(forwarding.reason(2), Reason::port_not_up);
  return {forwarding.reason(3), forwarding.reason(4), forwarding.reason(5), forwarding.reason(6)};
}

TEST(ForwardingRule, ARegisteredGroupGoesToListenersRoutersAndFloodedPorts) {
  const Forwarding forwarding = forward_data(example_vlan(), kGroup, PortSet(0b100'0101), PortSet::of(0));
  EXPECT_EQ(forwarding.egress().bits(), 0b101'1000U);
  EXPECT_EQ(reasons_from_port_3(forwarding),
            (std::vector{Reason::router_port, Reason::flooded_port, Reason::no_listener, Reason::listener}));
}

TEST(ForwardingRule, AListenerIsNamedBeforeARouterOrFlooding) {
  const Forwarding forwarding = forward_data(example_vlan(), kGroup, PortSet(0b1'1000), PortSet::of(0));
  EXPECT_EQ(reasons_from_port_3(forwarding),
            (std::vector{Reason::listener, Reason::listener, Reason::no_listener, Reason::no_listener}));
}

TEST(ForwardingRule, AGroupIsUnregisteredOnlyIfNoPortHasARecord) {
  const Forwarding forwarding = forward_data(example_vlan(), kGroup, std::nullopt, PortSet::of(0));
  EXPECT_EQ(forwarding.egress().bits(), 0b11'1000U);
  EXPECT_EQ(reasons_from_port_3(forwarding),
            (std::vector{Reason::router_port, Reason::flooded_port, Reason::unregistered_group, Reason::no_listener}));
  // Here a port has a record, which does not admit the source.
  EXPECT_EQ(forward_data(example_vlan(), kGroup, PortSet(), PortSet::of(0)).egress().bits(), 0b1'1000U);
}

TEST(ForwardingRule, AGroupThatIsNotSnoopedGoesToEveryPortThatIsUp) {
  // IPv4 is not snooped in this VLAN.
  for (const IpAddress& group : {kAllNodes, ip("ff02::fb"), kGroup4}) {
    const Forwarding forwarding = forward_data(example_vlan(), group, PortSet::of(6), PortSet::of(0));
    EXPECT_EQ(forwarding.egress().bits(), 0b1111'1000U);
    EXPECT_EQ(reasons_from_port_3(forwarding), std::vector(4, Reason::group_not_snooped));
  }
}

TEST(ForwardingRule, ListsBindOnlyThePortsThatWouldGetASpareFrame) {
  VlanPolicy vlan = example_vlan();
  vlan.segments[Family::ipv6].flooded = PortSet::of(4);
  const GroupLists denying{.deny = {*GroupPrefix::parse("ff00::/8")}};
  const auto forward = [&](const SwitchPolicy& policy, const IpAddress& group, std::optional<PortSet> listeners) {
    return apply_subscriber_rules(forward_data(vlan, group, listeners, PortSet::of(0)), policy,
                                  vlan.segments[Family::ipv6], group);
  };
  SwitchPolicy by_port;
  by_port.with_lists = PortSet::all();
  by_port.lists.fill(denying);
  for (const SwitchPolicy& policy : {by_port, SwitchPolicy()}) {
    EXPECT_EQ(reasons_from_port_3(forward(policy, kGroup, std::nullopt)),
              (std::vector{Reason::router_port, Reason::forbidden, Reason::forbidden, Reason::no_listener}));
    EXPECT_EQ(forward(policy, kGroup, std::nullopt).egress().bits(), 0b1000U);
    EXPECT_EQ(forward(policy, kGroup, PortSet::of(4)).egress().bits(), 0b1'1000U);
    EXPECT_EQ(forward(policy, kAllNodes, std::nullopt).egress().bits(), 0b1111'1000U);
    vlan.segments[Family::ipv6].lists = denying;
  }
}

// A worker without a control plane, on random tables.
class RandomSwitch {
 public:
  static constexpr unsigned kPortCount = 9;
  static constexpr std::array<VlanId, 3> kVlans{1, 10, 4094};

  RandomSwitch(const StageFunctions& stages, unsigned seed)
      : random_(seed), dataplane_(std::vector<PortLayout>(kPortCount), 1, stages) {
    SwitchPolicy policy;
    policy.forwarding = true;
    policy.has_flood_groups = seed % 2 == 0;
    for (PortPolicy& port : policy.ports) port.pvid = kVlans[0];
    has_subscribers_ = seed % 4 >= 2;
    if (has_subscribers_) add_port_rules(policy);
    dataplane_.tables.publish(policy);
    for (const VlanId id : kVlans) {
      dataplane_.tables.publish(id, random_vlan(policy.has_flood_groups));
      for (unsigned record = 0; record < 40; ++record) add_record(id);
    }
    // Enough other groups that some keys collide and, in the larger table, the worker prefetches and reads ahead.
    for (uint32_t i = 0; i < (seed % 8 == 0 ? 14000 : 2000); ++i)
      dataplane_.tables.groups.update(1, numbered(ip("ff18::"), i), 1, {}, SourceFilter::any_source());
    worker_.go_online();
  }

  // Sends a few bursts into one port, and compares where each frame went with the rule. Counts the reasons met.
  void check_bursts(std::map<Reason, unsigned>& met) {
    const auto ingress = static_cast<PortId>(random_() % kPortCount);
    std::vector<PortSet> expected(1 + random_() % (2 * kBurst));
    sent_.assign(expected.size(), {});
    for (size_t number = 0; number < expected.size(); ++number) {
      const VlanId id = kVlans[random_() % kVlans.size()];
      const IpAddress group = random_group();
      const IpAddress source = random_source(group);
      Buffer frame = data(group, source, 30);
      frame.back() = number;
      if (id != kVlans[0] || random_() % 2 == 0) frame = wire::with_tag(frame, id);
      ASSERT_TRUE(io_.inject(ingress, frame));
      const VlanPolicy& vlan = *dataplane_.tables.vlan(id);
      if (!vlan.members.contains(ingress)) continue;
      const Forwarding forwarding =
          apply_subscriber_rules(forward_data(vlan, group, listeners(id, group, source), PortSet::of(ingress)),
                                 dataplane_.tables.policy(), vlan.segments[group.family()], group);
      expected[number] = forwarding.egress();
      ASSERT_EQ(stream_egress(dataplane_.tables, id, group, source, PortSet::of(ingress)).bits(),
                forwarding.egress().bits());
      for (const PortId port : PortSet::first(kPortCount)) ++met[forwarding.reason(port)];
    }
    while (worker_.poll() != 0) {
    }
    for (size_t number = 0; number < expected.size(); ++number)
      ASSERT_EQ(sent_[number].bits(), expected[number].bits()) << "frame " << number;
  }

 private:
  PortSet half_of(PortSet ports) { return ports & PortSet(random_()); }
  PortSet quarter_of(PortSet ports) { return half_of(half_of(ports)); }

  GroupLists random_lists() {
    const std::vector prefixes{*GroupPrefix::parse("ff15::4/126"), *GroupPrefix::parse("239.1.1.4/30")};
    return random_() % 2 == 0 ? GroupLists{.allow = prefixes} : GroupLists{.deny = prefixes};
  }

  void add_port_rules(SwitchPolicy& policy) {
    policy.isolated = half_of(PortSet::first(kPortCount));
    policy.with_lists = half_of(PortSet::first(kPortCount));
    for (const PortId port : policy.with_lists) policy.lists[port] = random_lists();
  }

  VlanPolicy random_vlan(bool has_flood_groups) {
    VlanPolicy vlan;
    vlan.members = PortSet::first(kPortCount) - quarter_of(PortSet::all());
    vlan.up = vlan.members - quarter_of(vlan.members);
    vlan.untagged = half_of(vlan.members);
    for (SegmentPolicy& segment : vlan.segments) {
      segment = {.routers = quarter_of(vlan.members), .unregistered = half_of(vlan.members)};
      segment.every_group = segment.routers | quarter_of(vlan.members);
      segment.flooded = segment.every_group - segment.routers;
      if (has_subscribers_ && random_() % 2 == 0) segment.lists = random_lists();
      segment.snooping = random_() % 8 != 0;
      if (has_flood_groups)
        segment.flood_groups = {*GroupPrefix::parse("ff15::2/128"), *GroupPrefix::parse("239.1.1.2/32")};
    }
    vlan.segments[Family::ipv6].lowest_snooped_scope = 2 + random_() % 2;
    return vlan;
  }

  IpAddress random_group() {
    const std::array firsts{kGroup, kGroup, kGroup4, kGroup4, kAllNodes, IpAddress::ipv4(224, 0, 0, 200)};
    return numbered(firsts[random_() % firsts.size()], random_() % 8);
  }
  IpAddress random_source(const IpAddress& group) {
    return numbered(group.is_ipv4() ? kSource4 : kSource, random_() % 3);
  }

  void add_record(VlanId id) {
    const IpAddress group = random_group();
    const auto port = static_cast<PortId>(random_() % kPortCount);
    const SourceFilter filter =
        random_() % 2 == 0 ? SourceFilter::any_source() : SourceFilter{random_() % 2 == 0, {random_source(group)}};
    SourceFilter& known = records_[{id, group}][port];
    dataplane_.tables.groups.update(id, group, port, known, filter);
    known = filter;
  }

  // From the filters, so that the group table is checked too.
  std::optional<PortSet> listeners(VlanId id, const IpAddress& group, const IpAddress& source) const {
    const auto found = records_.find({id, group});
    if (found == records_.end()) return std::nullopt;
    PortSet ports;
    for (const auto& [port, filter] : found->second) ports.set(port, filter.admits(source));
    return ports;
  }

  std::mt19937 random_;
  bool has_subscribers_ = false;
  std::map<std::pair<VlanId, IpAddress>, std::map<PortId, SourceFilter>> records_;
  std::vector<PortSet> sent_;  // by the number in the frame's last byte
  Dataplane dataplane_;
  MemoryIo io_{[this](PortId port, Bytes frame) {
    EXPECT_FALSE(sent_.at(frame.back()).contains(port)) << "a frame was sent twice";
    sent_.at(frame.back()).set(port);
    return true;
  }};
  Worker worker_{dataplane_, 0, io_};
};

class WorkerAndRule : public testing::TestWithParam<std::string> {};
INSTANTIATE_TEST_SUITE_P(For, WorkerAndRule, testing::Values("portable", "AVX2", "AVX-512"));

TEST_P(WorkerAndRule, AgreeOnRandomTablesAndFrames) {
  std::optional<StageFunctions> stages = StageFunctions();
  if (GetParam() != "portable") stages = GetParam() == "AVX2" ? avx2_stages() : avx512_stages();
  if (!stages) GTEST_SKIP() << "this processor has no " << GetParam();
  std::map<Reason, unsigned> met;
  for (unsigned seed = 0; seed < 16; ++seed) {
    SCOPED_TRACE(testing::Message() << "seed " << seed);
    const auto device = std::make_unique<RandomSwitch>(*stages, seed);
    for (unsigned round = 0; round < 12; ++round) ASSERT_NO_FATAL_FAILURE(device->check_bursts(met));
  }
  // The tables were varied enough to meet each of the eleven reasons.
  EXPECT_EQ(met.size(), 11U);
  for (const auto& [reason, count] : met) EXPECT_GT(count, 200U) << static_cast<int>(reason);
}

}  // namespace
}  // namespace mldsnoop
