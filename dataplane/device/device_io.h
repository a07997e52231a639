// The PacketIo that joins a worker to real DPDK devices. It hides bonds, a vhost guest's many queues, and the padding
// of short frames. Each worker has its own, and calls it on its own thread.
#pragma once

#include "dataplane/device/port_backend.h"
#include "dataplane/packet_io.h"

namespace mldsnoop {

class DeviceIo final : public PacketIo {
 public:
  // What serves a port number: either `device` or `bond` is set. The supervisor changes a slot only while no worker
  // polls its port.
  struct DeviceSlot {
    const Device* device;
    const Bond* bond;
    unsigned bond_queues;
  };
  using DeviceSlots = std::array<DeviceSlot, kMaxPorts>;

  DeviceIo(const DeviceSlots& slots, const PacketPool& pool);

  unsigned receive(PortId port, unsigned queue, rte_mbuf** frames) override;
  unsigned transmit(PortId port, unsigned queue, rte_mbuf** frames, unsigned count) override;
  rte_mbuf* allocate() override;
  unsigned allocate_several(rte_mbuf** frames, unsigned count) override;
  void release(rte_mbuf** frames, unsigned count) override;

 private:
  // This worker's progress in polling one port.
  struct PollState {
    uint32_t steps = 0;
    unsigned busy_queues = 1;  // a vhost guest's queues, up to the highest that it has ever used
    uint64_t lacp_due = 0;

    // A pseudo-random sequence. A plain counter, shared by queues and bond members, could skip some of them for ever.
    uint32_t next_step() { return (steps += 0x9e3779b9) >> 16; }
  };

  // Receives for the port's queue `queue`, which stands for every `queues`-th queue of the device.
  static unsigned receive_from(const Device& device, unsigned queue, unsigned queues, PollState& polling,
                               rte_mbuf** frames);
  unsigned receive_from(const DeviceSlot& slot, unsigned queue, PollState& polling, rte_mbuf** frames);
  void exchange_lacpdus(const Bond& bond, unsigned usable);
  bool send_lacpdus(const Bond& bond, size_t member, unsigned usable);
  unsigned transmit_on(const Device& device, unsigned queue, rte_mbuf** frames, unsigned count);
  unsigned transmit_on(const Bond& bond, rte_mbuf** frames, unsigned count);
  bool pad(rte_mbuf*& frame);

  const DeviceSlots& slots_;
  std::array<PollState, kMaxPorts> poll_states_{};
  uint64_t lacp_interval_;
  rte_mempool* pool_;
};

}  // namespace mldsnoop
