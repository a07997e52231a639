// A worker's access to real devices.
#pragma once

#include <deque>

#include "dataplane/device/device.h"
#include "dataplane/packet_io.h"

namespace mldsnoop {

class DeviceIo final : public PacketIo {
 public:
  DeviceIo(const std::deque<Device>& devices, const PacketPool& pool);

  unsigned receive(PortId port, unsigned queue, rte_mbuf** frames) override;
  unsigned transmit(PortId port, unsigned queue, rte_mbuf** frames, unsigned count) override;
  rte_mbuf* allocate() override;
  void release(rte_mbuf** frames, unsigned count) override;

 private:
  bool pad(rte_mbuf*& frame);

  std::vector<const Device*> devices_;
  rte_mempool* pool_;
};

}  // namespace mldsnoop
