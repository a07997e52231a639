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

  // Moves the clock to `time`, firing each timer at its own millisecond. The clock never goes back.
  void run_until(Time time);
  // Handles the frame, and everything that follows from it at this instant.
  void receive(PortId port, Bytes frame, const StreamClock::Replayed& replayed = {});
  // Finishes whatever is due now.
  void settle();

  Time now() const { return now_; }
  Engine& engine() { return engine_; }
  const Engine& engine() const { return engine_; }
  MemoryIo& io() { return io_; }
  Worker& worker() { return worker_; }

 private:
  Engine engine_;
  MemoryIo io_;
  Worker worker_;
  Time now_{};
};

}  // namespace mldsnoop
