#include "dataplane/device/device_io.h"

#include <rte_ethdev.h>

#include <algorithm>

#include "dataplane/device/bond_hash.h"
#include "dataplane/worker/burst.h"
#include "dataplane/worker/worker.h"

namespace mldsnoop {
namespace {

constexpr unsigned kShortestFrame = RTE_ETHER_MIN_LEN - RTE_ETHER_CRC_LEN;

unsigned burst_from(const Device& device, unsigned queue, rte_mbuf** frames) {
  const unsigned count = rte_eth_rx_burst(device.dpdk_port(), queue, frames, kBurst);
  // Joins chained mbufs. A frame that does not fit its first mbuf stays a chain, and is later dropped as oversize.
  if (device.plan().may_chain) std::for_each(frames, frames + count, rte_pktmbuf_linearize);
  return count;
}

}  // namespace

DeviceIo::DeviceIo(const DeviceSlots& slots, const PacketPool& pool)
    : slots_(slots), lacp_interval_(rte_get_tsc_hz() / 100), pool_(pool.get()) {}

unsigned DeviceIo::receive(PortId port, unsigned queue, rte_mbuf** frames) {
  const DeviceSlot& slot = slots_[port];
  if (slot.device == nullptr) [[unlikely]]
    return receive_from(slot, queue, poll_states_[port], frames);
  const PortPlan& plan = slot.device->plan();
  return plan.device_rx_queues == plan.rx_queues
             ? burst_from(*slot.device, queue, frames)
             : receive_from(*slot.device, queue, plan.rx_queues, poll_states_[port], frames);
}

// Each call polls the queues that the guest has used, but only one of the others, since there may be 128.
unsigned DeviceIo::receive_from(const Device& device, unsigned queue, unsigned queues, PollState& polling,
                                rte_mbuf** frames) {
  const unsigned all = device.plan().device_rx_queues;
  if (queue >= all) return 0;
  const unsigned ours = (all - queue + queues - 1) / queues;
  const unsigned busy = std::min(polling.busy_queues, ours);
  const unsigned idle = polling.next_step() % ours;
  if (const unsigned count = idle >= busy ? burst_from(device, queue + idle * queues, frames) : 0; count != 0) {
    polling.busy_queues = idle + 1;
    return count;
  }
  for (unsigned tried = 0; tried < busy; ++tried) {
    if (const unsigned count = burst_from(device, queue + (idle + tried) % busy * queues, frames); count != 0)
      return count;
  }
  return 0;
}

unsigned DeviceIo::receive_from(const DeviceSlot& slot, unsigned queue, PollState& polling, rte_mbuf** frames) {
  const Bond& bond = *slot.bond;
  const unsigned usable = bond.usable.load(std::memory_order_acquire);
  if (bond.lacp != nullptr && queue == 0 && read_cycles() >= polling.lacp_due) {
    polling.lacp_due = read_cycles() + lacp_interval_;
    exchange_lacpdus(bond, usable);
  }
  const size_t first = polling.next_step() % bond.size;
  for (size_t tried = 0; tried < bond.size; ++tried) {
    const unsigned member = (first + tried) % bond.size;
    if ((usable >> member & 1) == 0) continue;
    const bool is_collecting = (bond.collecting.load(std::memory_order_relaxed) >> member & 1) != 0;
    unsigned kept = 0;
    for (rte_mbuf* frame :
         std::span(frames, receive_from(*bond.members[member], queue, slot.bond_queues, polling, frames))) {
      if (bond.lacp != nullptr && Lacp::is_slow_protocol(bytes_of(frame))) {
        bond.lacp->take(member, frame);
      } else if (is_collecting) {
        frames[kept++] = frame;
      } else {
        rte_pktmbuf_free(frame);
      }
    }
    if (kept != 0) return kept;
  }
  return 0;
}

// Runs on the bond's home worker, which owns the members' transmit queues.
void DeviceIo::exchange_lacpdus(const Bond& bond, unsigned usable) {
  bond.lacp->turn();
  for (size_t member = 0; member < bond.size; ++member) send_lacpdus(bond, member, usable);
}

// Returns false if the member has no room. Its LACPDU then goes ahead of its next data, or a member that is always full
// would lose its partner.
bool DeviceIo::send_lacpdus(const Bond& bond, size_t member, unsigned usable) {
  const bool is_usable = (usable >> member & 1) != 0;
  while (rte_mbuf* frame = bond.lacp->next_to_send(member, pool_)) {
    if (is_usable && transmit_on(*bond.members[member], 0, &frame, 1) != 0) continue;
    if (is_usable) bond.lacp->put_back(member, bytes_of(frame));
    rte_pktmbuf_free(frame);
    if (is_usable) return false;
  }
  return true;
}

// Spreads the frames over the members. Returns how many were taken, and moves the refused ones to the end of `frames`.
unsigned DeviceIo::transmit_on(const Bond& bond, rte_mbuf** frames, unsigned count) {
  const unsigned active =
      bond.usable.load(std::memory_order_acquire) & bond.distributing.load(std::memory_order_relaxed);
  if (active == 0) return 0;
  count = std::min(count, kBurst);
  std::array<std::array<rte_mbuf*, kBurst>, kMostBondMembers> shares;
  std::array<unsigned, kMostBondMembers> sizes{};
  for (rte_mbuf* frame : std::span(frames, count)) {
    const unsigned member = choose_member(bytes_of(frame), active);
    shares[member][sizes[member]++] = frame;
  }
  unsigned end = count;
  for (size_t member = 0; member < bond.size; ++member) {
    if (sizes[member] == 0) continue;
    const bool has_room = bond.lacp == nullptr || !bond.lacp->has_unsent(member) || send_lacpdus(bond, member, active);
    const unsigned taken = has_room ? transmit_on(*bond.members[member], 0, shares[member].data(), sizes[member]) : 0;
    end -= sizes[member] - taken;
    std::copy(shares[member].data() + taken, shares[member].data() + sizes[member], frames + end);
  }
  return end;
}

// Pads a frame to Ethernet's minimum, in a copy if other ports share its mbuf. Returns false if the pool is empty.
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
  const DeviceSlot& slot = slots_[port];
  return slot.device != nullptr ? transmit_on(*slot.device, queue, frames, count)
                                : transmit_on(*slot.bond, frames, count);
}

inline unsigned DeviceIo::transmit_on(const Device& device, unsigned queue, rte_mbuf** frames, unsigned count) {
  for (unsigned i = 0; device.plan().pads && i < count; ++i) {
    if (frames[i]->pkt_len < kShortestFrame && !pad(frames[i])) count = i;
  }
  return device.transmit(queue, frames, count);
}

rte_mbuf* DeviceIo::allocate() { return rte_pktmbuf_alloc(pool_); }

unsigned DeviceIo::allocate_several(rte_mbuf** frames, unsigned count) {
  return rte_pktmbuf_alloc_bulk(pool_, frames, count) == 0 ? count : PacketIo::allocate_several(frames, count);
}

// Fast path: unshared, unchained mbufs of this worker's pool go back in one bulk put.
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
