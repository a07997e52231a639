// A worker's access to real devices.
#pragma once

#include "dataplane/device/port_backend.h"
#include "dataplane/packet_io.h"

namespace mldsnoop {

class DeviceIo final : public PacketIo {
 public:
  // One or the other. It changes only while its port is detached.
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
  void release(rte_mbuf** frames, unsigned count) override;

 private:
  // Where a port's polling has got to.
  struct PollState {
    uint32_t steps = 0;
    unsigned busy_queues = 1;  // of a guest: those up to the highest that it has ever used
    uint64_t lacp_due = 0;

    // They keep no rhythm, so that queues and members which share them all get their turn.
    uint32_t next_step() { return (steps += 0x9e3779b9) >> 16; }
  };

  // Of `queues` that share the device's own.
  static unsigned receive_from(const Device& device, unsigned queue, unsigned queues, PollState& polling,
                               rte_mbuf** frames);
  unsigned receive_from(const DeviceSlot& slot, unsigned queue, PollState& polling, rte_mbuf** frames);
  void exchange_lacpdus(const Bond& bond, unsigned usable);
  unsigned transmit_on(const Device& device, unsigned queue, rte_mbuf** frames, unsigned count);
  unsigned transmit_on(const Bond& bond, rte_mbuf** frames, unsigned count);
  bool pad(rte_mbuf*& frame);

  const DeviceSlots& slots_;
  std::array<PollState, kMaxPorts> poll_states_{};
  uint64_t lacp_interval_;
  rte_mempool* pool_;
};

}  // namespace mldsnoop
