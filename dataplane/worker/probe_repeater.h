// Gets loop probes through a loop that keeps its receive rings full. Such a ring has room only just after it was read,
// and the frames that were read then take that room. So once in each round of probes, the worker that reads a long
// burst sends probes ahead of it. No frame is dropped for this, and only a probe that comes back blocks a port.
// Worker::poll calls it, on the worker's thread.
#pragma once

#include "dataplane/worker/sender.h"

namespace mldsnoop {

class ProbeRepeater {
 public:
  // A burst of this size suggests a full ring: some drivers return no more, however much is waiting.
  static constexpr unsigned kLongBurst = kBurst / 2;

  ProbeRepeater(const Tables& tables, PacketIo& io, Sender& sender) : tables_(tables), io_(io), sender_(sender) {}

  // Sends this round's probes ahead of a classified burst from `port`, unless that has been done. Call it before the
  // burst is queued.
  void precede(const Burst& burst, PortId port, const SwitchPolicy& policy, PortSet attached);

 private:
  rte_mbuf* make_probe(PortId port, VlanId vlan, bool is_tagged, const MacAddress& sender);

  const Tables& tables_;
  PacketIo& io_;
  Sender& sender_;
  std::array<uint64_t, kMaxPorts> repeated_round_{};  // by the port that the burst came from
};

}  // namespace mldsnoop
