// The worker's stages: each vector version against its portable twin, and whole bursts against single frames.
#include "dataplane/worker/stages.h"

#include <gtest/gtest.h>

#include <random>

#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

// A random frame of any kind, often tagged, truncated or with a byte of its headers changed.
Buffer random_frame(std::mt19937& random) {
  const MacAddress sender{{2, 0, 0, 0, 0, static_cast<uint8_t>(random() % 4)}};
  Buffer unicast = data();
  unicast[0] = 2;
  const std::array kinds{
      data(numbered(kGroup, random() % 6), numbered(kSource, random() % 3), random() % 200),
      data(kAllNodes),
      data(kGroup, kSource, 1440 + random() % 20),
      unicast,
      ethernet({{2, 0, 0, 0, 1, static_cast<uint8_t>(random() % 5)}}, sender),
      report(RecordType::is_in, ip("ff15::99")),
      data(numbered(kGroup4, random() % 6), kSource4),
      data(ip("224.0.0.251"), kSource4),
      join4(),
      wire::build_frame({kSender, kSource4, kHost4, MacAddress{{2, 0, 0, 0, 1, 1}}, wire::kUdp, 64, false}, Buffer(8))};
  Buffer frame = from(sender, kinds[random() % 3 == 0 ? 0 : random() % kinds.size()]);
  if (random() % 2 == 0) frame = wire::with_tag(frame, std::array{0, 0x6000, 10, 0xe00a, 20, 30}[random() % 6]);
  if (random() % 8 == 0) frame[random() % std::min<size_t>(60, frame.size())] ^= 1 << random() % 8;
  if (random() % 16 == 0) frame.resize(random() % frame.size());
  return frame;
}

class VectorStages : public testing::TestWithParam<std::string> {
 protected:
  void SetUp() override {
    const auto stages = GetParam() == "AVX2" ? avx2_stages() : avx512_stages();
    if (!stages) GTEST_SKIP() << "this processor has no " << GetParam();
    stages_ = *stages;
  }

  void fill(Burst& burst) {
    burst.size = 1 + random_() % kBurst;
    for (unsigned i = 0; i < burst.size; ++i) {
      burst.frames[i] = pool_.allocate(random_frame(random_));
      // A pkt_len above data_len makes the mbuf look like the first of a chain.
      if (random_() % 50 == 0) burst.frames[i]->pkt_len += 100;
    }
  }

  StageFunctions stages_;
  std::mt19937 random_{1};
  MemoryPool pool_{kBurst, 2048};
};
INSTANTIATE_TEST_SUITE_P(For, VectorStages, testing::Values("AVX2", "AVX-512"));

TEST_P(VectorStages, TheParsersAgree) {
  const TableHash stations{TableHash::draw_secret(), 16384};
  const TableHash groups{TableHash::draw_secret(), 3'000'001};
  const PortPolicy port{.pvid = 7};
  FrameSet seen = 0;
  for (unsigned round = 0; round < 300; ++round) {
    Burst wide{};
    fill(wide);
    Burst plain = wide;
    stages_.parse(wide, {port, stations, groups});
    parse(plain, {port, stations, groups});
    const auto sets = [](const Burst& b) {
      return std::tuple(b.has_tag, b.priority_only, b.group_data, b.plain_unicast, b.may_be_report, b.bytes, b.longest);
    };
    ASSERT_EQ(sets(wide), sets(plain)) << "round " << round;
    for (unsigned i = 0; i < wide.size; ++i) {
      const auto fields = [&](const Burst& b) {
        return std::tuple(b.length[i], b.vlan[i], b.segment[i], b.sender[i], b.receiver[i], b.group[0][i],
                          b.group[1][i], b.source[0][i], b.source[1][i], b.sender_slot[i],
                          has_frame(b.plain_unicast, i) ? b.receiver_slot[i] : 0,
                          has_frame(b.group_data, i) ? b.group_slot[i] : 0);
      };
      ASSERT_EQ(fields(wide), fields(plain)) << "round " << round << ", frame " << i;
    }
    seen |= wide.group_data;
    pool_.release(wide.frames.data(), wide.size);
  }
  EXPECT_EQ(seen, ~FrameSet{0});
}

TEST_P(VectorStages, TheFirstLooksAgree) {
  Tables tables(1);
  for (const VlanId id : {1, 10, 20}) {
    VlanPolicy vlan;
    vlan.members = vlan.up = PortSet(id == 20 ? 0x1e : 0x1f);
    vlan.untagged = PortSet(id);
    vlan.segments[Family::ipv6].every_group = PortSet(id & 9);
    if (id != 10) vlan.segments[Family::ipv4] = {.every_group = PortSet(id & 5)};
    tables.publish(id, vlan);
    for (uint8_t i = 0; i < 4; ++i) {
      tables.groups.update(id, numbered(kGroup, i), i, {},
                           i == 3 ? SourceFilter{false, sources("1")} : SourceFilter::any_source());
      tables.groups.update(id, numbered(kGroup4, i), 4 - i, {}, SourceFilter::any_source());
      tables.stations.set(Station::key(id, MacAddress{{2, 0, 0, 0, 0, i}}.word()), Station::value(i % 2, 1 + i / 3));
      tables.stations.set(Station::key(id, MacAddress{{2, 0, 0, 0, 1, i}}.word()), Station::value(i, 1));
    }
    tables.stations.set(Station::key(id, MacAddress{{2, 0, 0, 0, 1, 3}}.word()), 0);
  }
  const LookupContext context{tables, tables.stations.view(), tables.groups.view(), 0, Station::value(0, 1)};
  const PortPolicy port{.pvid = 1};
  std::array<unsigned, 3> settled{};
  for (unsigned round = 0; round < 300; ++round) {
    Burst wide{};
    fill(wide);
    stages_.parse(wide, {port, context.stations.hash(), context.groups.hash()});
    Burst plain = wide;
    const FastLookup look = fast_lookup(plain, context);
    ASSERT_EQ(stages_.fast_lookup(wide, context), look) << "round " << round;
    for (unsigned i = 0; i < wide.size; ++i) {
      const auto fields = [&](const Burst& b) {
        return std::tuple(b.masks[i], b.untagged[i].bits(), has_frame(b.group_data, i) ? b.entry[i] : 0,
                          has_frame(look.routed, i) ? b.egress[i].bits() : 0);
      };
      ASSERT_EQ(fields(wide), fields(plain)) << "round " << round << ", frame " << i;
    }
    settled[0] += std::popcount(look.routed & wide.group_data);
    settled[1] += std::popcount(look.routed & wide.plain_unicast);
    settled[2] += std::popcount(look.known_senders);
    pool_.release(wide.frames.data(), wide.size);
  }
  EXPECT_GT(*std::min_element(settled.begin(), settled.end()), 50U);
}

TEST_P(VectorStages, TheLooksForStreamsAgree) {
  const TableHash finder{TableHash::draw_secret(), 1024};
  const PortPolicy port{.pvid = 7};
  const StreamClock clock;
  StreamTables tables({}, 1, clock);
  StreamTable& streams = tables.of_worker[0];
  std::array<unsigned, 2> outcomes{};
  for (unsigned round = 0; round < 300; ++round) {
    Burst wide{};
    fill(wide);
    stages_.parse(wide, {port, finder, finder});
    Burst plain = wide;
    const StreamContext context = streams.context(round % 2);
    stages_.locate_streams(wide, context);
    locate_streams(plain, context);
    const FrameSet matched = match_streams(plain, context);
    ASSERT_EQ(stages_.match_streams(wide, context), matched) << "round " << round;
    for (unsigned i = 0; i < wide.size; ++i)
      ASSERT_EQ(std::pair(wide.stream_slot[i], wide.stream[i]), std::pair(plain.stream_slot[i], plain.stream[i]));
    outcomes[0] += std::popcount(wide.group_data & matched);
    outcomes[1] += std::popcount(wide.group_data & ~matched);
    streams.count(wide, wide.group_data, matched, context.port);
    streams.mark_idle(1 + round % 20);
    pool_.release(wide.frames.data(), wide.size);
  }
  EXPECT_GT(std::min(outcomes[0], outcomes[1]), 200U);
}

TEST_P(VectorStages, TheSortersAgree) {
  for (unsigned round = 0; round < 300; ++round) {
    Burst burst{};
    fill(burst);
    burst.has_tag = uint64_t{random_()} << 32 | random_();
    burst.priority_only = burst.has_tag & random_();
    for (unsigned i = 0; i < kBurst; ++i) {
      burst.egress[i] = PortSet((random_() & random_() & 0x1f) << (round % 59));
      burst.untagged[i] = PortSet((random_() & 0x1f) << (round % 59));
      burst.length[i] = random_() % 1500;
    }
    const EgressSummary found = summarize_egress(burst);
    ASSERT_EQ(stages_.summarize_egress(burst), found);
    std::vector<PortQueue> wide(kMaxPorts);
    std::vector<PortQueue> plain(kMaxPorts);
    const TxBatch batch{burst.frames.data(), burst.egress.data(), burst.length.data(), burst.size};
    for (unsigned twice = 0; twice < 2 && stages_.distribute_by_port != nullptr; ++twice) {
      stages_.distribute_by_port(batch, found.ports, wide.data());
      distribute(batch, plain.data());
    }
    for (const PortId port : PortSet::all()) {
      ASSERT_EQ(std::pair(wide[port].size, wide[port].bytes), std::pair(plain[port].size, plain[port].bytes));
      ASSERT_TRUE(
          std::equal(wide[port].frames.begin(), &wide[port].frames[wide[port].size], plain[port].frames.begin()));
    }
    pool_.release(burst.frames.data(), burst.size);
  }
}

// The parameter is the number of other groups in the table, since the worker prefetches only in a large one.
class Bursts : public testing::TestWithParam<uint32_t> {};
INSTANTIATE_TEST_SUITE_P(Beside, Bursts, testing::Values(0, 20000));

TEST_P(Bursts, GoWhereTheirFramesWouldGoOneByOneAndInOrder) {
  std::array<std::map<PortId, std::vector<Buffer>>, 2> sent;
  std::array<Counts, 2> counts;
  for (const bool at_once : {false, true}) {
    PruningSwitch device(
        "tagged = 10,20\nmtu = 9000\nport.p2.pvid = 10\nport.p3.pvid = 20\nport.p3.mtu = 1490\n"
        "ignore-topology-changes = on\nmax-streams = 60");
    for (uint32_t i = 0; i < GetParam(); ++i)
      device.device.engine().dataplane().tables.groups.update(1, numbered(ip("ff18::"), i), 1, {},
                                                              SourceFilter::any_source());
    std::mt19937 random(2);
    for (uint32_t i = 0; i < 30; ++i) {
      const Buffer joining = report(i % 2 == 0 ? RecordType::to_ex : RecordType::allow, numbered(kGroup, random() % 5),
                                    source_range(1 + random() % 3, 1), numbered(kHost, i));
      const PortId port = 1 + random() % 3;
      const Buffer frame = from({{2, 0, 0, 0, 1, port}}, joining);
      device.send(port, i % 3 == 0 ? frame : wire::with_tag(frame, 10 * (i % 3)));
    }
    device.forwarded.clear();
    // Only the worker runs, so the tables stay as they are.
    for (unsigned i = 0; i < 3000; ++i) {
      device.device.io().inject(0, random_frame(random));
      while ((!at_once || i % 500 == 499) && device.device.worker().poll() != 0) {
      }
    }
    for (const TestSwitch::Sent& each : device.forwarded) sent[at_once][each.port].push_back(each.frame);
    counts[at_once] = device.device.engine().total_counts();
    EXPECT_EQ(device.device.io().pool().in_use(), 0U);
  }
  EXPECT_TRUE(sent[0] == sent[1]);
  EXPECT_GT(sent[1][3].size(), 300U);
  EXPECT_GT(counts[1][Counter::overflow_streams], 50U);
  for (const CounterInfo& counter : kCounters) {
    if (counter.id != Counter::tx_calls) {
      EXPECT_EQ(counts[0][counter.id], counts[1][counter.id]) << counter.name;
    }
  }
  EXPECT_LT(4 * counts[1][Counter::tx_calls], counts[0][Counter::tx_calls]);
}

TEST(TableHash, SpreadsNeighbouringKeys) {
  const TableHash finder{{0x9e3779b97f4a7c15, 0xbf58476d1ce4e5b9, 0x94d049bb133111eb, 0xd6e8feb86659fd93}, 8192};
  std::set<uint64_t> by_group;
  std::set<uint64_t> by_vlan;
  for (uint32_t i = 0; i < 1024; ++i) {
    const IpAddress group = numbered(kGroup, i);
    by_group.insert(finder.slot_of(group.word(0), group.word(1), 1));
    by_vlan.insert(finder.slot_of(kGroup.word(0), kGroup.word(1), i));
  }
  // A truly random hash would fill 963 slots.
  EXPECT_GT(std::min(by_group.size(), by_vlan.size()), 930U);
}

}  // namespace
}  // namespace mldsnoop
