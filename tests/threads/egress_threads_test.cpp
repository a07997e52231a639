// Two workers that send to one port with a rate. The test moves the clock, so a busy machine changes no result.
#include <gtest/gtest.h>

#include <mutex>
#include <thread>

#include "dataplane/device/bond_hash.h"
#include "dataplane/memory_io.h"
#include "dataplane/worker/burst.h"
#include "dataplane/worker/worker_loop.h"
#include "tests/unit/frames.h"

namespace mldsnoop {
namespace {

// Each step is a millisecond, in which the port can send four frames. Each step brings three wanted frames to the
// second worker, and four spare ones to the first.
constexpr unsigned kSteps = 100;
constexpr size_t kFrameSize = 226;
constexpr uint64_t kPortRate = 8'000'000;
constexpr PortId kOutput = 2;

// What the two workers' PacketIo share: the clock's step, and the far end of the output port.
struct FarEnd {
  std::atomic<unsigned> step{0};
  bool is_bond = false;
  std::mutex mutex;
  std::map<IpAddress, std::vector<unsigned>> numbers;  // by group
  unsigned frames = 0;
  unsigned refusals = 0;
  std::atomic<unsigned> released{0};
};

// Buffers are made beforehand and never reused, so no pool is shared.
class SteppedIo final : public PacketIo {
 public:
  SteppedIo(FarEnd& far_end, const IpAddress& first_group, unsigned streams)
      : far_end_(far_end), streams_(streams), pool_(size_t{kSteps} * streams, kFrameSize) {
    for (unsigned i = 0; i < kSteps * streams; ++i) {
      Buffer frame = data(numbered(first_group, i % streams), kSource, kFrameSize - data().size());
      store_be16(&frame[kFrameSize - 2], i / streams);
      frames_.push_back(pool_.allocate(frame));
    }
  }
  unsigned receive(PortId port, unsigned /*queue*/, rte_mbuf** frames) override {
    const size_t due = port != kOutput ? std::min(far_end_.step.load(), kSteps) * streams_ : 0;
    unsigned count = 0;
    while (next_ < due && count < kBurst) frames[count++] = frames_[next_++];
    return count;
  }
  // As DeviceIo does for a bond, this moves the frames that a member refuses to the end. The second member is full in
  // every fifth step.
  unsigned transmit(PortId /*port*/, unsigned /*queue*/, rte_mbuf** frames, unsigned count) override {
    const bool has_full_member = far_end_.is_bond && far_end_.step % 5 == 0;
    rte_mbuf** end = frames;
    for (rte_mbuf** frame = frames; frame != frames + count; ++frame) {
      if (!has_full_member || choose_member(bytes_of(*frame), 0b11) == 0) std::rotate(end++, frame, frame + 1);
    }
    const std::lock_guard lock(far_end_.mutex);
    for (const rte_mbuf* frame : std::span(frames, end))
      far_end_.numbers[wire::ip_packet(bytes_of(frame)).destination()].push_back(
          load_be16(&bytes_of(frame)[kFrameSize - 2]));
    far_end_.frames += end - frames;
    far_end_.refusals += frames + count - end;
    release(frames, end - frames);
    return end - frames;
  }
  rte_mbuf* allocate() override { return nullptr; }
  void release(rte_mbuf** /*frames*/, unsigned count) override { far_end_.released += count; }

 private:
  FarEnd& far_end_;
  unsigned streams_;
  MemoryPool pool_;
  std::vector<rte_mbuf*> frames_;
  size_t next_ = 0;
};

void publish_flooded_output(Dataplane& dataplane) {
  SwitchPolicy policy{.own_mac = {}, .forwarding = true};
  policy.ports.fill({.pvid = 1});
  dataplane.tables.publish(policy);
  VlanPolicy vlan;
  vlan.members = vlan.untagged = vlan.up = PortSet::first(3);
  vlan.segments[Family::ipv6].every_group = vlan.segments[Family::ipv6].flooded = PortSet::of(kOutput);
  dataplane.tables.publish(1, vlan);
  EgressPolicy egress{.limited = PortSet::of(kOutput)};
  egress.ports[kOutput].set_rate(kPortRate);
  dataplane.publish(egress);
}

// The test's deadline ends a wait that lasts.
void await_polls(const Dataplane& dataplane) {
  for (const WorkerState& worker : dataplane.workers) {
    for (const uint64_t until = worker.polls.get() + 2; worker.polls.get() < until;) std::this_thread::sleep_for(50us);
  }
}

class TwoWorkersOnePort : public testing::TestWithParam<bool> {};

INSTANTIATE_TEST_SUITE_P(, TwoWorkersOnePort, testing::Bool(),
                         [](const auto& each) { return each.param ? "Bond" : "TransmitQueueEach"; });

TEST_P(TwoWorkersOnePort, KeepToTheRateTogetherAndLoseOnlySpareFrames) {
  FarEnd far_end;
  far_end.is_bond = GetParam();
  Dataplane dataplane({{{0}}, {{1}}, {{0}, !far_end.is_bond}}, 2);
  publish_flooded_output(dataplane);
  for (unsigned stream = 0; stream < 3; ++stream)
    dataplane.tables.groups.update(1, numbered(kGroup, stream), kOutput, {}, SourceFilter::any_source());
  std::array<SteppedIo, 2> io{SteppedIo(far_end, numbered(kGroup, 100), 4), SteppedIo(far_end, kGroup, 3)};
  {
    std::array<Worker, 2> workers{Worker(dataplane, 0, io[0]), Worker(dataplane, 1, io[1])};
    WorkerControl control;
    const auto work = [&](unsigned index) { run_worker(workers[index], dataplane.workers[index], control); };
    const std::array<std::jthread, 2> threads{std::jthread(work, 0), std::jthread(work, 1)};
    for (unsigned half_step = 1; half_step <= 2 * (kSteps + 30); ++half_step) {
      dataplane.egress_clock.advance_virtual_time(500us);
      far_end.step = half_step / 2;
      await_polls(dataplane);
      const std::lock_guard lock(far_end.mutex);
      // Each worker may be one lead of three frames ahead.
      EXPECT_LE(far_end.frames, 2 * half_step + 6);
    }
    control.stop = true;
  }
  for (unsigned stream = 0; stream < 3; ++stream) EXPECT_EQ(far_end.numbers[numbered(kGroup, stream)].size(), kSteps);
  for (const auto& [group, numbers] : far_end.numbers) EXPECT_TRUE(std::is_sorted(numbers.begin(), numbers.end()));
  const QueueStats stats = dataplane.queue_stats(kOutput);
  EXPECT_LT(stats[TrafficClass::normal].longest_wait, 5ms);
  EXPECT_GT(stats[TrafficClass::spare].sent, kSteps / 4);
  EXPECT_EQ(stats[TrafficClass::spare].sent + stats[TrafficClass::spare].dropped, 4 * kSteps);
  EXPECT_EQ(far_end.refusals != 0, far_end.is_bond);
  EXPECT_EQ(far_end.released, 7 * kSteps);
}

}  // namespace
}  // namespace mldsnoop
