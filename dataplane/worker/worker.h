// One forwarding thread's burst loop: it receives from each of its queues, classifies and transmits. It takes no lock,
// allocates nothing, makes no system call and writes no log line. worker_loop.h runs it in the daemon; replays and
// tests call `poll` themselves.
#pragma once

#include <memory>
#include <optional>

#include "dataplane/dataplane.h"
#include "dataplane/packet_io.h"

namespace mldsnoop {

// The processor's time-stamp counter, in which `WorkerState::busy_cycles` counts.
inline uint64_t read_cycles() { return __builtin_ia32_rdtsc(); }

class Worker {
 public:
  Worker(Dataplane& dataplane, unsigned index, PacketIo& io);
  Worker(const Worker&) = delete;
  Worker& operator=(const Worker&) = delete;
  // Frees the frames still held. The other workers must have stopped.
  ~Worker();

  // Serves each of the worker's queues, transmits, and returns how many frames it handled. Call it while online.
  unsigned poll();
  // How soon a frame that waits for its port needs the next poll. Empty if none does.
  std::optional<Nanoseconds> time_to_next_turn() const;

  // These mark the worker online or offline for RCU. An offline worker does not hold back the freeing of old tables.
  void go_online();
  void go_offline();

 private:
  struct Stages;

  Dataplane& dataplane_;
  WorkerState& state_;
  unsigned index_;
  PacketIo& io_;
  uint64_t longest_hold_;
  std::unique_ptr<Stages> stages_;
};

}  // namespace mldsnoop
