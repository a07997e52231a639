// A PacketIo that plays a Recording to one worker as fast as it will take it, and checks every frame that comes out.
// whole_path.cpp sets it up, and the worker's thread calls it.
#pragma once

#include "bench/recording.h"
#include "dataplane/dataplane.h"
#include "dataplane/memory_io.h"

namespace mldsnoop {

class LoopingIo final : public PacketIo {
 public:
  struct Tally {
    uint64_t copies = 0;
    uint64_t required_copies = 0;
    uint64_t stray_copies = 0;
  };

  LoopingIo(const Recording& recording, const Expectation& expected, Dataplane& dataplane);

  // Starts one pass. With `lossless`, a port pauses while its ring of Reports is half full, as under flow control.
  void play(std::span<const Recording::Frame> frames, bool checked, bool lossless);
  bool pass_finished() const { return window_left_ == 0 && window_end_ == frames_.size(); }

  // Queues an extra frame that is not part of the recording. Its egress is not checked.
  void inject(PortId port, Bytes frame);
  // The ports that injected frames have left by since the last call.
  PortSet take_injected_egress() { return std::exchange(injected_egress_, {}); }

  const Tally& tally() const { return tally_; }

  unsigned receive(PortId port, unsigned queue, rte_mbuf** frames) override;
  unsigned transmit(PortId port, unsigned queue, rte_mbuf** frames, unsigned count) override;
  rte_mbuf* allocate() override;
  void release(rte_mbuf** frames, unsigned count) override { pool_.release(frames, count); }

 private:
  struct PortQueue {
    std::vector<uint32_t> indexes;  // of the port's frames
    size_t next = 0;
    std::vector<rte_mbuf*> injected;
  };

  void open_window();

  const Recording& recording_;
  const Expectation& expected_;
  Dataplane& dataplane_;
  MemoryPool pool_;
  std::span<const Recording::Frame> frames_;
  std::vector<PortQueue> queues_;
  // Ports are polled in turn, so frames are released a window at a time to keep the recording's mix and rough order.
  size_t window_end_ = 0;
  size_t window_left_ = 0;
  bool checked_ = false;
  bool lossless_ = true;
  Tally tally_;
  PortSet injected_egress_;
};

}  // namespace mldsnoop
