// What the workers and the control thread share: the tables, the rings between them, and the counters.
#pragma once

#include "common/event.h"
#include "dataplane/frame_ring.h"
#include "dataplane/message_ring.h"
#include "dataplane/packet_io.h"
#include "dataplane/streams/stream_tables.h"
#include "dataplane/tables/tables.h"

namespace mldsnoop {

struct PortLayout {
  // The worker that polls each receive queue. The first also sends the appliance's own frames.
  std::vector<unsigned> rx_workers{0};
  // Without a transmit queue each, the other workers hand their frames to the first.
  bool tx_queue_per_worker = true;
  unsigned max_mtu = UINT32_MAX;  // whatever the setting says

  unsigned home_worker() const { return rx_workers.front(); }
};

// The rings from one receive queue to the control thread. Each queue has its own, so one port's storm cannot crowd out
// another's messages; and they are split by kind and family, so Queries get through a storm of Reports or new MAC
// addresses, and one family's through the other's.
struct Lane {
  Lane(PortId lane_port, unsigned lane_queue, unsigned lane_worker)
      : port(lane_port), queue(lane_queue), worker(lane_worker) {}

  PortId port;
  unsigned queue;
  unsigned worker;
  ByFamily<MessageRing> reports{{{MessageRing(1U << 20), MessageRing(1U << 20)}}};
  ByFamily<MessageRing> queries{
      {{MessageRing(1U << 17), MessageRing(1U << 17)}}};  // also routers' signals and topology changes
  MessageRing notes{size_t{1} << 17};  // stations, Neighbor Solicitations and evidence for `diagnose`
};

// A frame that the control plane made, on its way to a worker.
struct OwnFrame {
  uint32_t size;  // of this header and the frame that follows it

  Bytes frame() const { return {reinterpret_cast<const uint8_t*>(this + 1), size - sizeof(OwnFrame)}; }
};

class alignas(64) PortCounters {
 public:
  void add(Counter counter, uint64_t amount = 1) { values_[static_cast<size_t>(counter)].add(amount); }
  uint64_t get(Counter counter) const { return values_[static_cast<size_t>(counter)].get(); }

 private:
  std::array<SharedCount, kCounters.size()> values_;
};

struct alignas(64) WorkerState {
  explicit WorkerState(size_t ports) : counters(ports) {}

  // The ports whose rings have had frames put in for this worker to send.
  PortSet take_woken_ports() { return PortSet(woken.load(std::memory_order_relaxed) != 0 ? woken.exchange(0) : 0); }

  std::vector<PortCounters> counters;
  SharedCount polls;
  SharedCount busy_cycles;
  MessageRing captured{size_t{1} << 20};
  alignas(64) std::atomic<uint64_t> woken{0};
};

class Fabric {
 public:
  Fabric(std::vector<PortLayout> layout, unsigned worker_count);

  struct Port {
    explicit Port(PortLayout port_layout) : layout(std::move(port_layout)) {}

    PortLayout layout;
    FrameRing handover{kHandoverFrames};
    MessageRing own_frames{size_t{1} << 20};
  };

  // The sum of every worker's counters.
  Counts counts(PortId port) const;

  // Workers leave a detached port's device alone, from the next grace period on.
  void set_attached(PortId port, bool attached);
  PortSet attached() const { return PortSet(attached_.load(std::memory_order_acquire)); }

  // After putting frames in the port's `own_frames` or `handover`.
  void wake_home_worker(PortId port) {
    workers[ports[port].layout.home_worker()].woken.fetch_or(PortSet::of(port).bits());
  }

  // The ports that have lost a Report since the control thread last asked.
  void note_lost_report(PortId port, Family family);
  PortSet take_ports_with_lost_reports(Family family);

  Tables tables;
  Published<StreamTables> streams;  // null while streams is off
  StreamClock clock;
  std::deque<Port> ports;
  std::deque<Lane> lanes;
  std::deque<WorkerState> workers;

 private:
  alignas(64) std::atomic<uint64_t> attached_;
  alignas(64) ByFamily<std::atomic<uint64_t>> lost_reports_{};
};

}  // namespace mldsnoop
