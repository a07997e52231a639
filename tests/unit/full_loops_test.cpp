// Loop protection where the receive rings are full, so that whatever else arrives is lost.
#include <fmt/core.h>
#include <gtest/gtest.h>

#include "dataplane/memory_io.h"
#include "dataplane/worker/burst.h"
#include "dataplane/worker/worker.h"
#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

class SmallRings final : public PacketIo {
 public:
  static constexpr size_t kRingSize = 128;

  explicit SmallRings(unsigned ports) : rings_(ports) {}

  void fill(PortId port, Bytes frame) {
    while (rings_[port].size() < kRingSize) rings_[port].emplace_back(frame.begin(), frame.end());
  }
  unsigned receive(PortId port, unsigned /*queue*/, rte_mbuf** frames) override {
    unsigned count = 0;
    for (auto& ring = rings_[port]; count < kBurst && !ring.empty(); ring.pop_front())
      frames[count++] = pool_.allocate(ring.front());
    return count;
  }
  unsigned transmit(PortId port, unsigned /*queue*/, rte_mbuf** frames, unsigned count) override {
    const auto far_end = cables.find(port);
    for (unsigned i = 0; i < count && far_end != cables.end() && rings_[far_end->second].size() < kRingSize; ++i)
      rings_[far_end->second].emplace_back(bytes_of(frames[i]).begin(), bytes_of(frames[i]).end());
    release(frames, count);
    return count;
  }
  rte_mbuf* allocate() override { return pool_.allocate(); }
  void release(rte_mbuf** frames, unsigned count) override { pool_.release(frames, count); }

  std::map<PortId, PortId> cables;

 private:
  MemoryPool pool_{8192, 256};
  std::vector<std::deque<Buffer>> rings_;
};

// Every port but p0 starts with a full ring. Those without a cable stay busy.
PortSet blocked_in_a_storm(unsigned ports, const std::map<PortId, PortId>& cables, std::string_view settings = "",
                           VlanId tag = kNoVlan) {
  Engine engine(config_with_ports(fmt::format("loop-protection = on\n{}", settings), ports), {VirtualSwitch::kMac});
  SmallRings rings(ports);
  rings.cables = cables;
  Worker worker(engine.dataplane(), 0, rings);
  const Buffer untagged = data(ip("ff02::1"));
  const Buffer frame = tag != kNoVlan ? wire::with_tag(untagged, tag) : untagged;
  for (Time now{}; now < Time(600ms); now += 50ms) {
    for (const PortId port : PortSet::first(ports) - PortSet::of(0)) {
      if (now == Time() || !cables.contains(port)) rings.fill(port, frame);
    }
    engine.poll(now);
    worker.poll();
  }
  return engine.bridge().loops().blocked();
}

TEST(FullLoops, AreBrokenAtOneEnd) {
  const PortSet ends = PortSet::of(1) | PortSet::of(2);
  for (const unsigned ports : {3, 24}) {
    const PortSet blocked = blocked_in_a_storm(ports, {{1, 2}, {2, 1}});
    EXPECT_TRUE(blocked.size() == 1 && (blocked - ends).empty()) << ports << " ports: " << blocked.bits();
  }
  EXPECT_EQ(blocked_in_a_storm(3, {{1, 2}, {2, 1}}, "port.p1.loop-protection = off").size(), 1U);
  EXPECT_EQ(blocked_in_a_storm(3, {{1, 2}, {2, 1}}, "pvid = none\ntagged = 7", 7).size(), 1U);
  EXPECT_EQ(blocked_in_a_storm(5, {{1, 2}, {2, 1}, {3, 4}, {4, 3}}).size(), 2U);
}

TEST(FullLoops, BusyPortsAreNone) { EXPECT_TRUE(blocked_in_a_storm(4, {}).empty()); }

}  // namespace
}  // namespace mldsnoop
