#include "dataplane/device/device_io.h"

#include <rte_ethdev.h>

#include <algorithm>

namespace mldsnoop {
namespace {

constexpr unsigned kShortestFrame = RTE_ETHER_MIN_LEN - RTE_ETHER_CRC_LEN;

}  // namespace

DeviceIo::DeviceIo(const std::deque<Device>& devices, const PacketPool& pool) : pool_(pool.get()) {
  for (const Device& device : devices) devices_.push_back(&device);
}

unsigned DeviceIo::receive(PortId port, unsigned queue, rte_mbuf** frames) {
  const Device& device = *devices_[port];
  const unsigned count = rte_eth_rx_burst(device.dpdk_port(), queue, frames, kBurst);
  // One that does not fit its first buffer stays a chain, and is dropped as oversize.
  if (device.plan().may_chain) std::for_each(frames, frames + count, rte_pktmbuf_linearize);
  return count;
}

// Other ports may share the frame, and must get it as it is. Returns false if the pool is empty.
bool DeviceIo::pad(rte_mbuf*& frame) {
  if (rte_mbuf_refcnt_read(frame) != 1 || !RTE_MBUF_DIRECT(frame)) {
    rte_mbuf* copy = rte_pktmbuf_copy(frame, pool_, 0, frame->pkt_len);
    if (copy == nullptr) return false;
    rte_pktmbuf_free(std::exchange(frame, copy));
  }
  std::memset(rte_pktmbuf_mtod_offset(frame, void*, frame->data_len), 0, kShortestFrame - frame->data_len);
  frame->pkt_len = frame->data_len = kShortestFrame;
  return true;
}

unsigned DeviceIo::transmit(PortId port, unsigned queue, rte_mbuf** frames, unsigned count) {
  const Device& device = *devices_[port];
  for (unsigned i = 0; device.plan().pads && i < count; ++i) {
    if (frames[i]->pkt_len < kShortestFrame && !pad(frames[i])) count = i;
  }
  return rte_eth_tx_burst(device.dpdk_port(), queue, frames, count);
}

rte_mbuf* DeviceIo::allocate() { return rte_pktmbuf_alloc(pool_); }

// Plain frames of our own pool, as nearly all are, go back in one step.
void DeviceIo::release(rte_mbuf** frames, unsigned count) {
  const auto is_plain = [this](const rte_mbuf* frame) {
    return frame->pool == pool_ && frame->nb_segs == 1 && RTE_MBUF_DIRECT(frame) && rte_mbuf_refcnt_read(frame) == 1;
  };
  if (std::all_of(frames, frames + count, is_plain)) {
    rte_mempool_put_bulk(pool_, reinterpret_cast<void**>(frames), count);
  } else {
    rte_pktmbuf_free_bulk(frames, count);
  }
}

}  // namespace mldsnoop
