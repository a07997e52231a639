// The frames whose copies are still to be made on one worker. Each group has a first-in, first-out queue for each port
// and class, and the queues of a port take turns, so that one group's thousands of copies do not delay another's few.
// Copier owns it. It is bounded, and allocates nothing after it is made.
#pragma once

#include <vector>

#include "common/egress_policy.h"
#include "common/table_hash.h"
#include "dataplane/worker/burst.h"

namespace mldsnoop {

// A received frame of which copies are made.
struct CopiedFrame {
  rte_mbuf* mbuf;
  IpAddress group;
  IpAddress source;
  VlanId vlan;
  TrafficClass traffic_class;
};

// What is left to do for one frame on one port.
struct CopyProgress {
  static constexpr VlanId kAllVlansDone = kVlanIdCount;

  bool is_done() const { return !replaces && next_vlan == kAllVlansDone; }

  bool replaces;     // the port is owed unicast copies in place of the frame itself
  VlanId next_vlan;  // the subscribers in other VLANs are served in the order of their IDs
};

class CopyBacklog {
 public:
  // A frame with one reference to its mbuf, however many ports wait for it.
  struct HeldFrame : CopiedFrame {
    Nanoseconds arrived;
    unsigned jobs;
    HeldFrame* next;
  };
  struct Job {
    HeldFrame* frame;
    CopyProgress progress;
    Job* next;
  };
  // It exists only while it has a job.
  struct Queue {
    Job* first;
    Job* last;
    unsigned size;
    PortId port;
    Queue** bucket;
    Queue* next_in_bucket;
    Queue* next;  // the one whose turn follows
  };

  explicit CopyBacklog(PacketIo& io);

  // The ports that have a queue.
  PortSet ports() const { return ports_; }
  // Null if no frame of the group waits for the port.
  Queue* find(const CopiedFrame& frame, PortId port);
  // Adds a job behind the group's others. `held` starts as null for each frame, and is shared by its jobs. Returns
  // false if the queue is as long as the room that is left, which keeps room for the other groups.
  bool add(const CopiedFrame& frame, HeldFrame*& held, PortId port, CopyProgress progress, Nanoseconds now);

  // The queue whose turn it is among those of the port's highest class, or null.
  Queue* current(PortId port) const;
  // Removes the queue's first job.
  void finish_job(Queue& queue);
  // Sends the port's current queue to the back, or removes it if it has no more jobs.
  void end_turn(Queue& queue, TrafficClass traffic_class);

 private:
  // A fixed number of objects, of which the unused ones are linked by `next`.
  template <class T>
  class Pool {
   public:
    explicit Pool(size_t size) : objects_(size) {
      for (T& object : objects_) give_back(&object);
    }
    size_t unused() const { return unused_; }
    T* take() {
      --unused_;
      return std::exchange(first_, first_->next);
    }
    void give_back(T* object) {
      ++unused_;
      object->next = std::exchange(first_, object);
    }

   private:
    std::vector<T> objects_;
    T* first_ = nullptr;
    size_t unused_ = 0;
  };

  struct Turns {
    void push_back(Queue* queue) {
      queue->next = nullptr;
      (first == nullptr ? first : last->next) = queue;
      last = queue;
    }

    Queue* first = nullptr;
    Queue* last = nullptr;
  };

  Queue** bucket_of(const CopiedFrame& frame, PortId port);

  PacketIo& io_;
  Pool<HeldFrame> frames_;
  Pool<Job> jobs_;
  Pool<Queue> queues_;
  TableHash hash_;
  std::vector<Queue*> buckets_;
  std::array<ByClass<Turns>, kMaxPorts> turns_{};
  PortSet ports_;
};

}  // namespace mldsnoop
