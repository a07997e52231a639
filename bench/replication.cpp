#include "bench/replication.h"

#include <fmt/core.h>

#include <cmath>

#include "bench/workloads.h"
#include "common/wire/packet.h"
#include "controlplane/config/config_file.h"
#include "controlplane/engine/virtual_switch.h"
#include "dataplane/worker/burst.h"

namespace mldsnoop {
namespace {

constexpr VlanId kHeadEndVlan = kMaxVlan;
constexpr size_t kVideoPayload = 1316;
// The frames that may be in the switch at once. It is given no more than it can copy, so that none may be lost.
constexpr uint64_t kFramesInFlight = 16;

// Plays numbered frames into port 0, and follows their numbers in each VLAN of port 1.
class TrunkIo final : public PacketIo {
 public:
  TrunkIo(Buffer frame, unsigned vlans) : frame_(std::move(frame)), vlans_(vlans), pool_(4096, 2048) {}

  unsigned receive(PortId port, unsigned /*queue*/, rte_mbuf** frames) override {
    unsigned count = 0;
    while (port == 0 && is_playing && played < next_[vlans_] + kFramesInFlight) {
      store(&frame_[frame_.size() - sizeof played], played++);
      frames[count++] = pool_.allocate(frame_);
    }
    return count;
  }

  unsigned transmit(PortId port, unsigned /*queue*/, rte_mbuf** frames, unsigned count) override {
    for (const rte_mbuf* mbuf : std::span(frames, played != 0 ? count : 0)) {
      const Bytes frame = bytes_of(mbuf);
      const VlanId vlan = wire::read_tag(frame).value_or(0) & wire::kVlanIdMask;
      const bool is_right = port == 1 && vlan != kNoVlan && vlan <= vlans_ &&
                            frame.size() == frame_.size() + wire::kTagSize &&
                            load<uint64_t>(&frame[frame.size() - sizeof played]) == next_[vlan]++;
      ++(is_right ? copies : strays);
    }
    pool_.release(frames, count);
    return count;
  }

  rte_mbuf* allocate() override { return pool_.allocate(); }
  void release(rte_mbuf** frames, unsigned count) override { pool_.release(frames, count); }

  bool is_playing = false;
  uint64_t played = 0;
  uint64_t copies = 0;
  uint64_t strays = 0;

 private:
  Buffer frame_;
  unsigned vlans_;
  MemoryPool pool_;
  std::array<uint64_t, kVlanIdCount> next_{};
};

}  // namespace

Object measure_replication(unsigned vlans, Duration time) {
  using Clock = std::chrono::steady_clock;
  const IpAddress group = traffic::any_source_group(0);
  const std::vector<std::string> settings{fmt::format("port.p0.pvid={}", kHeadEndVlan), "port.p1.pvid=none",
                                          fmt::format("port.p1.tagged=1-{}", vlans)};
  Engine engine(ConfigSources{{}, {}, settings}.load(), {VirtualSwitch::kMac});
  const auto io = std::make_unique<TrunkIo>(traffic::data(1, group, traffic::source(0), kVideoPayload), vlans);
  Worker worker(engine.dataplane(), 0, *io);
  worker.go_online();
  while (engine.poll(Time()) || worker.poll() != 0) {
  }
  for (unsigned vlan = 1; vlan <= vlans; ++vlan)
    engine.dataplane().tables.copies.set(kHeadEndVlan, group, vlan, 1, {SourceFilter::any_source()});

  io->is_playing = true;
  const Clock::time_point start = Clock::now();
  while (worker.poll() != 0) io->is_playing = Clock::now() < start + time;
  const double seconds = std::chrono::duration<double>(Clock::now() - start).count();
  const bool is_correct = io->played != 0 && io->copies == io->played * vlans && io->strays == 0;
  return {{"vlans", vlans},
          {"correct", is_correct},
          {"copies_per_second", is_correct ? Value(std::llround(static_cast<double>(io->copies) / seconds)) : Value()},
          {"missing_copies", io->played * vlans - io->copies},
          {"stray_copies", io->strays}};
}

}  // namespace mldsnoop
