// All that the workers and the control thread share: the published tables, the rings between them, the map of queues to
// workers, and the counters. The engine owns it. The control thread changes its layout, and the supervisor attaches and
// detaches ports.
#pragma once

#include "common/event.h"
#include "dataplane/egress/egress_clock.h"
#include "dataplane/egress/queue_counters.h"
#include "dataplane/egress/rate_limiter.h"
#include "dataplane/frame_ring.h"
#include "dataplane/message_ring.h"
#include "dataplane/packet_io.h"
#include "dataplane/streams/stream_tables.h"
#include "dataplane/tables/tables.h"

namespace mldsnoop {

class Classifier;
class Dataplane;
struct StageFunctions;

// The widest version of the workers' stages that this processor can run.
const StageFunctions& best_stages();

// Which workers serve a port's queues.
struct PortLayout {
  // The worker that polls each receive queue. The first also sends the appliance's own frames. A port without a device
  // has none.
  std::vector<unsigned> rx_workers{0};
  // Without a transmit queue each, the other workers hand their frames to the first.
  bool tx_queue_per_worker = true;
  unsigned max_mtu = UINT32_MAX;  // the device's limit, whatever the mtu setting says

  bool merges_queues = false;  // a worker reads several device queues or bond members as one receive queue

  static PortLayout absent() { return {.rx_workers = {}}; }
  bool is_absent() const { return rx_workers.empty(); }
  // Whether one host's frames to different addresses can be read out of order.
  bool reorders() const { return rx_workers.size() > 1 || merges_queues; }
  unsigned home_worker() const { return is_absent() ? 0 : rx_workers.front(); }
};

// One receive queue of a port, with its rings to the control thread. Each queue has its own, so one port's storm cannot
// crowd out another's messages; and they are split by kind and family, so Queries get through a storm of Reports or new
// MAC addresses, and one family's through the other's.
struct RxQueue {
  RxQueue(Dataplane& dataplane, PortId its_port, unsigned its_queue, const PortLayout& layout);
  RxQueue(const RxQueue&) = delete;
  RxQueue& operator=(const RxQueue&) = delete;
  ~RxQueue();

  PortId port;
  unsigned queue;
  unsigned queues;  // how many receive queues the port has
  unsigned worker;
  ByFamily<MessageRing> reports{{{MessageRing(1U << 20), MessageRing(1U << 20)}}};
  ByFamily<MessageRing> queries{
      {{MessageRing(1U << 17), MessageRing(1U << 17)}}};  // also routers' signals and topology changes
  MessageRing notes{size_t{1} << 18};  // stations, Neighbor Solicitations and evidence for `diagnose`
  // Only the worker uses the classifier. The control thread makes it, as a worker must not allocate.
  std::unique_ptr<Classifier> classifier;
};

// A frame that the control plane made, on its way to a worker.
struct OwnFrame {
  uint32_t size;  // of this header and the frame that follows it

  Bytes frame() const { return {reinterpret_cast<const uint8_t*>(this + 1), size - sizeof(OwnFrame)}; }
};

// One worker's counters for one port. That worker writes them, and any thread may read them.
class alignas(64) PortCounters {
 public:
  void add(Counter counter, uint64_t amount = 1) { values_[static_cast<size_t>(counter)].add(amount); }
  uint64_t get(Counter counter) const { return values_[static_cast<size_t>(counter)].get(); }
  const SharedCount& operator[](Counter counter) const { return values_[static_cast<size_t>(counter)]; }

 private:
  std::array<SharedCount, kCounters.size()> values_;
};

// The part of a worker's state that other threads read or signal.
struct alignas(64) WorkerState {
  // Returns and clears the ports whose rings have new frames for this worker to send.
  PortSet take_woken_ports() { return PortSet(woken.load(std::memory_order_relaxed) != 0 ? woken.exchange(0) : 0); }

  std::array<PortCounters, kMaxPorts> counters;
  std::array<ByClass<ClassCounters>, kMaxPorts> queues{};
  SharedCount polls;
  SharedCount busy_cycles;
  MessageRing captured{size_t{1} << 20};
  alignas(64) std::atomic<uint64_t> woken{0};
};

class Dataplane {
 public:
  Dataplane(const std::vector<PortLayout>& layouts, unsigned worker_count,
            const StageFunctions& its_stages = best_stages());

  // The transmit side of a port: the rings to its home worker, which sends the appliance's own frames and those handed
  // over by other workers. It outlasts the device, so frames queued for one that has gone are still freed.
  struct TxPort {
    explicit TxPort(unsigned its_worker) : home_worker(its_worker) {}

    const unsigned home_worker;
    FrameRing handover{kHandoverFrames};
    MessageRing own_frames{size_t{1} << 20};
    // The count for storm-limit, which a port's queues share: the epoch in the high 32 bits, and the frames flooded in
    // it in the low 32.
    alignas(64) std::atomic<uint64_t> flooded_in_epoch{0};
    RateLimiter limiter;
  };

  // Which worker polls each receive queue, and how each worker transmits. It is replaced whole, by RCU.
  struct QueueMap {
    struct WorkerQueues {
      std::vector<RxQueue*> rx_queues;
      PortSet handed_over;  // ports whose only transmit queue is another worker's
      PortSet own_tx_queue;
    };

    std::vector<std::shared_ptr<RxQueue>> rx_queues;
    std::vector<WorkerQueues> of_worker;
  };

  // Assigns a detached port's queues to workers. Only the control thread calls it. A port number keeps the home worker
  // that it first had.
  void set_layout(PortId port, PortLayout layout);
  const PortLayout& layout(PortId port) const { return layouts_[port]; }
  // A worker must read `attached` before the map, which then covers every attached port.
  const QueueMap& queue_map() const { return *queue_map_.get(); }
  const EgressPolicy& egress_policy() const { return *egress_policy_.get(); }
  void publish(const EgressPolicy& policy) {
    egress_policy_.replace(std::make_unique<EgressPolicy>(policy), tables.reclaimer);
  }
  // Null until the port number has had a device.
  TxPort* tx_port(PortId port) const { return tx_ports_[port].get(); }

  // The sum of every worker's counters.
  Counts counts(PortId port) const;
  QueueStats queue_stats(PortId port) const;
  void clear_longest_waits(PortId port);

  // Workers leave a detached port's device alone, from the next grace period on.
  void set_attached(PortId port, bool attached);
  PortSet attached() const { return PortSet(attached_.load(std::memory_order_acquire)); }

  // Call this after putting frames in the port's `own_frames` or `handover` ring.
  void wake_home_worker(PortId port) { workers[tx_port(port)->home_worker].woken.fetch_or(PortSet::of(port).bits()); }

  // A worker notes a Report that found its ring full. The control thread takes the ports noted since it last asked.
  void note_lost_report(PortId port, Family family);
  PortSet take_ports_with_lost_reports(Family family);
  // The same for a spare frame that was dropped.
  void note_spare_drop(PortId port);
  PortSet take_ports_with_spare_drops();

  const StageFunctions& stages;  // tests choose another version than the best
  Tables tables;
  Published<StreamTables> streams;  // null while streams is off
  StreamClock clock;
  EgressClock egress_clock;
  std::deque<WorkerState> workers;

 private:
  std::vector<PortLayout> layouts_;
  std::array<Published<TxPort>, kMaxPorts> tx_ports_;
  Published<const QueueMap> queue_map_;
  Published<const EgressPolicy> egress_policy_;
  alignas(64) std::atomic<uint64_t> attached_{0};
  alignas(64) ByFamily<std::atomic<uint64_t>> lost_reports_{};
  std::atomic<uint64_t> spare_drops_{0};
};

}  // namespace mldsnoop
