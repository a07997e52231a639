// Transmits on a Linux interface in place of DPDK's AF_PACKET driver, which waits without limit behind a full queue and
// keeps old frames in its ring. A Device has one for each transmit queue, which one worker at a time calls.
#pragma once

#include <rte_mbuf.h>

#include <atomic>
#include <chrono>

#include "common/descriptor.h"

namespace mldsnoop {

// How much of the kernel's memory one queue's unsent frames may ever hold: a burst of full-sized frames, and little
// more.
inline constexpr int kMostBytesInKernel = 160 << 10;

class PacketSender {
 public:
  // Throws Failure.
  PacketSender(int interface_index, bool bypasses_qdisc);

  // As rte_eth_tx_burst: returns at once with how many of the first frames it took, and frees those.
  unsigned send(rte_mbuf** frames, unsigned count);
  // How many frames since the last call were taken but could not be sent, such as oversize ones. Any thread may call
  // it.
  uint64_t take_errors() { return errors_.exchange(0, std::memory_order_relaxed); }

 private:
  bool is_congested(int error) const;
  void fit_send_buffer();

  Descriptor socket_;
  int buffer_size_;
  // How much of the kernel's memory the frames took that were sent since `window_start_`.
  int64_t sent_in_window_ = 0;
  std::chrono::steady_clock::time_point window_start_;
  std::atomic<uint64_t> errors_{0};
};

// DPDK's AF_XDP driver spins while its socket's buffer is full. So the buffer is made large, and the driver gets frames
// only while little of it is in use.
void widen_send_buffer(int xdp_socket);
bool has_room_to_send(int xdp_socket);

}  // namespace mldsnoop
