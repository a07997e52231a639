// What the workers and the control thread share: the tables, the rings between them, and the counters.
#pragma once

#include "common/event.h"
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

struct PortLayout {
  // The worker that polls each receive queue. The first also sends the appliance's own frames. A port without a device
  // has none.
  std::vector<unsigned> rx_workers{0};
  // Without a transmit queue each, the other workers hand their frames to the first.
  bool tx_queue_per_worker = true;
  unsigned max_mtu = UINT32_MAX;  // whatever the setting says

  bool merges_queues = false;  // one of its receive queues stands for several

  static PortLayout absent() { return {.rx_workers = {}}; }
  bool is_absent() const { return rx_workers.empty(); }
  // Whether one host's frames to different addresses can swap.
  bool reorders() const { return rx_workers.size() > 1 || merges_queues; }
  unsigned home_worker() const { return is_absent() ? 0 : rx_workers.front(); }
};

// The rings from one receive queue to the control thread. Each queue has its own, so one port's storm cannot crowd out
// another's messages; and they are split by kind and family, so Queries get through a storm of Reports or new MAC
// addresses, and one family's through the other's.
struct RxQueue {
  RxQueue(Dataplane& dataplane, PortId its_port, unsigned its_queue, const PortLayout& layout);
  RxQueue(const RxQueue&) = delete;
  RxQueue& operator=(const RxQueue&) = delete;
  ~RxQueue();

  PortId port;
  unsigned queue;
  unsigned queues;  // of its port
  unsigned worker;
  ByFamily<MessageRing> reports{{{MessageRing(1U << 20), MessageRing(1U << 20)}}};
  ByFamily<MessageRing> queries{
      {{MessageRing(1U << 17), MessageRing(1U << 17)}}};  // also routers' signals and topology changes
  MessageRing notes{size_t{1} << 18};  // stations, Neighbor Solicitations and evidence for `diagnose`
  // The worker's own, but made here, as a worker must not allocate.
  std::unique_ptr<Classifier> classifier;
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
  // The ports whose rings have had frames put in for this worker to send.
  PortSet take_woken_ports() { return PortSet(woken.load(std::memory_order_relaxed) != 0 ? woken.exchange(0) : 0); }

  std::array<PortCounters, kMaxPorts> counters;
  SharedCount polls;
  SharedCount busy_cycles;
  MessageRing captured{size_t{1} << 20};
  alignas(64) std::atomic<uint64_t> woken{0};
};

class Dataplane {
 public:
  Dataplane(const std::vector<PortLayout>& layouts, unsigned worker_count,
            const StageFunctions& its_stages = best_stages());

  // The way out by a port's number. It outlasts devices, so frames on their way to one that has gone are still freed.
  struct TxPort {
    explicit TxPort(unsigned its_worker) : home_worker(its_worker) {}

    const unsigned home_worker;
    FrameRing handover{kHandoverFrames};
    MessageRing own_frames{size_t{1} << 20};
    // The epoch above and the frames below, for storm-limit, which a port's queues share.
    alignas(64) std::atomic<uint64_t> flooded_in_epoch{0};
  };

  // Who reads and sends what.
  struct QueueMap {
    struct WorkerQueues {
      std::vector<RxQueue*> rx_queues;
      PortSet handed_over;  // their only transmit queue is another worker's
      PortSet own_tx_queue;
    };

    std::vector<std::shared_ptr<RxQueue>> rx_queues;
    std::vector<WorkerQueues> of_worker;
  };

  // The control thread's, for a port that is detached. A number keeps the home worker that it first had.
  void set_layout(PortId port, PortLayout layout);
  const PortLayout& layout(PortId port) const { return layouts_[port]; }
  // Read `attached` first: it then covers every port that is attached.
  const QueueMap& queue_map() const { return *queue_map_.get(); }
  // Null until the number has had a device.
  TxPort* tx_port(PortId port) const { return tx_ports_[port].get(); }

  // The sum of every worker's counters.
  Counts counts(PortId port) const;

  // Workers leave a detached port's device alone, from the next grace period on.
  void set_attached(PortId port, bool attached);
  PortSet attached() const { return PortSet(attached_.load(std::memory_order_acquire)); }

  // After putting frames in the port's `own_frames` or `handover`.
  void wake_home_worker(PortId port) { workers[tx_port(port)->home_worker].woken.fetch_or(PortSet::of(port).bits()); }

  // The ports that have lost a Report since the control thread last asked.
  void note_lost_report(PortId port, Family family);
  PortSet take_ports_with_lost_reports(Family family);

  const StageFunctions& stages;  // tests choose another version than the best
  Tables tables;
  Published<StreamTables> streams;  // null while streams is off
  StreamClock clock;
  std::deque<WorkerState> workers;

 private:
  std::vector<PortLayout> layouts_;
  std::array<Published<TxPort>, kMaxPorts> tx_ports_;
  Published<const QueueMap> queue_map_;
  alignas(64) std::atomic<uint64_t> attached_{0};
  alignas(64) ByFamily<std::atomic<uint64_t>> lost_reports_{};
};

}  // namespace mldsnoop
