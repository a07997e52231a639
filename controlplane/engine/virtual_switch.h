// A whole switch on the caller's thread: the engine and one worker, with ports in memory and a clock that the caller
// moves. mldreplay, the benchmarks and the tests use it.
#pragma once

#include "controlplane/engine/engine.h"
#include "dataplane/memory_io.h"
#include "dataplane/worker/worker.h"

namespace mldsnoop {

class VirtualSwitch {
 public:
  static constexpr MacAddress kMac{{0x02, 0x6d, 0x6c, 0x64, 0x00, 0x01}};

  // Nothing is sent before the first `run_until`.
  VirtualSwitch(Config config, MemoryIo::Wire wire, const MacAddress& mac = kMac, std::vector<PortLayout> layout = {});

  // Moves the clock to `time`, and `past` it by less than a millisecond. Each timer fires at its own millisecond, and
  // each waiting frame leaves at its own microsecond. The clock never goes back.
  void run_until(Time time, std::chrono::microseconds past = {});
  // Moves the clock on until no frame waits for its port's rate. No timer fires meanwhile, so that this ends.
  void drain_queues();
  // Handles the frame, and everything that follows from it at this instant.
  void receive(PortId port, Bytes frame, const StreamClock::Replayed& replayed = {});
  // Finishes whatever is due now.
  void settle();

  Time now() const { return now_; }
  std::chrono::microseconds past_the_millisecond() const { return past_; }
  // How soon a waiting frame leaves. Empty if none waits.
  std::optional<std::chrono::microseconds> time_to_next_frame() const;
  // The next millisecond by which a timer fires or a waiting frame leaves, or kNever.
  Time next_deadline() const;
  Engine& engine() { return engine_; }
  const Engine& engine() const { return engine_; }
  MemoryIo& io() { return io_; }
  Worker& worker() { return worker_; }

 private:
  // A millisecond, and the microseconds past it.
  using Instant = std::pair<Time, std::chrono::microseconds>;

  Instant next_frame() const;
  void move_clock(Instant to);

  Engine engine_;
  MemoryIo io_;
  Worker worker_;
  Time now_{};
  std::chrono::microseconds past_{};
};

}  // namespace mldsnoop
