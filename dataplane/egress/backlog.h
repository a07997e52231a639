// The frames that wait on one worker for their ports, in a queue for each port and class. It bounds them in time and in
// number, keeps each stream in order, and counts what it drops. The worker's Scheduler owns it and decides what is
// sent.
#pragma once

#include "dataplane/dataplane.h"

namespace mldsnoop {

// A first-in, first-out list of frames.
class FrameQueue {
 public:
  struct Entry {
    rte_mbuf* frame;
    Entry* next;
    Nanoseconds arrived;
    uint32_t length;
    uint32_t stream;  // a hash of a spare frame's stream, and zero for any other frame
  };

  bool empty() const { return head_ == nullptr; }
  unsigned size() const { return size_; }
  uint64_t bytes() const { return bytes_; }
  const Entry* front() const { return head_; }

  void push_back(Entry* entry) {
    entry->next = nullptr;
    (empty() ? head_ : tail_->next) = entry;
    tail_ = entry;
    ++size_;
    bytes_ += entry->length;
  }
  void push_front(Entry* entry) {
    if (empty()) tail_ = entry;
    entry->next = std::exchange(head_, entry);
    ++size_;
    bytes_ += entry->length;
  }
  Entry* pop_front() {
    --size_;
    bytes_ -= head_->length;
    return std::exchange(head_, head_->next);
  }

 private:
  Entry* head_ = nullptr;
  Entry* tail_ = nullptr;
  unsigned size_ = 0;
  uint64_t bytes_ = 0;
};

class Backlog {
 public:
  // The most frames that may be added between two calls of `trim`.
  static constexpr unsigned kMostAdded = 3 * kBurst;

  struct Port {
    // The frames in `classes`.
    unsigned size() const;

    ByClass<FrameQueue> classes{};
    FrameQueue own;  // the appliance's own frames, which wait without limit: a lost Query could starve a listener
    bool is_refusing = false;  // the frames wait for the device, and not for the rate
    Nanoseconds last_spare_drop{};
  };

  Backlog(Dataplane& dataplane, unsigned worker, PacketIo& io);

  // The ports for which frames wait, as of the last `publish` of each.
  PortSet ports() const { return waiting_; }
  Port& operator[](PortId port) { return ports_[port]; }
  const Port& operator[](PortId port) const { return ports_[port]; }

  void add(PortId port, rte_mbuf* frame, TrafficClass traffic_class, const PortEgressPolicy& policy, Nanoseconds now);
  // A port's `own` queue holds kBurst frames at most.
  void add_own(PortId port, rte_mbuf* frame, Nanoseconds now);
  // Settles the first frames of a queue after a transmit. `left` has null for each frame that the device took.
  void remove_sent(PortId port, FrameQueue& queue, TrafficClass traffic_class, std::span<rte_mbuf* const> left,
                   Nanoseconds now);

  // Drops the frames that arrived before `oldest`.
  void expire(PortId port, Nanoseconds oldest);
  // Drops frames until the port, and all ports together, hold no more buffers than they may.
  void trim(PortId port);
  void clear(PortId port, bool own_frames_too);
  // Frees and counts a frame that is in no queue.
  void drop(PortId port, rte_mbuf* frame, TrafficClass traffic_class);
  // Brings `ports` and the port's counts of waiting frames up to date.
  void publish(PortId port);

 private:
  using Entry = FrameQueue::Entry;

  Entry* make_entry(rte_mbuf* frame, Nanoseconds now);
  void free_entry(Entry* entry);
  uint16_t& spare_frames_like(uint32_t stream) { return spare_by_stream_[stream % spare_by_stream_.size()]; }
  void drop_first(PortId port, TrafficClass traffic_class);
  void drop_lowest(PortId port);
  PortId port_to_trim() const;
  void settle_spare_frames(PortId port, uint32_t stream, TrafficClass wanted_as, const PortEgressPolicy& policy,
                           Nanoseconds now);

  Dataplane& dataplane_;
  WorkerState& state_;
  PacketIo& io_;
  std::vector<Port> ports_;
  PortSet waiting_;
  unsigned size_ = 0;  // of all ports, without the appliance's own frames
  PageBuffer entries_;
  size_t entries_used_ = 0;
  Entry* free_ = nullptr;
  // How many spare frames wait, by the hash of their port and stream. It saves most wanted frames a search among them.
  std::vector<uint16_t> spare_by_stream_;
};

}  // namespace mldsnoop
