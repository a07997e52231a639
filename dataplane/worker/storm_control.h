// Enforces a port's storm-limit on the frames that it floods. Control messages are exempt, and multicast over the limit
// still reaches its listeners. Each receive queue has one, which Classifier and Inspector call on the worker's thread.
#pragma once

#include "dataplane/worker/punt_path.h"

namespace mldsnoop {

class StormControl {
 public:
  StormControl(Dataplane& dataplane, PortId port, PuntPath& punt)
      : tables_(dataplane.tables), flooded_(dataplane.tx_port(port)->flooded_in_epoch), port_(port), punt_(punt) {}

  // Takes the verdict of a frame that is to be flooded, and returns it unchanged unless the port is over its limit.
  Verdict limit(const Burst& burst, unsigned index, Verdict flooded, const SwitchPolicy& policy) {
    const uint32_t per_second = policy.ports[port_].storm_limit;
    return per_second == PortPolicy::kUnlimited
               ? flooded
               : apply_limit(rx_frame(burst, index), burst.policy(index), flooded, per_second);
  }

 private:
  Verdict apply_limit(const RxFrame& rx, const VlanPolicy& vlan, Verdict flooded, uint32_t per_second);
  // Counts a flooded frame, and returns how many the port has had in this epoch.
  uint64_t count_one();

  const Tables& tables_;
  std::atomic<uint64_t>& flooded_;
  PortId port_;
  PuntPath& punt_;
};

}  // namespace mldsnoop
