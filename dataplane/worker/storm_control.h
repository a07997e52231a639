// Holds what one receive queue floods to its port's storm-limit.
#pragma once

#include "dataplane/worker/punt_path.h"

namespace mldsnoop {

class StormControl {
 public:
  StormControl(Dataplane& dataplane, PortId port, PuntPath& punt)
      : tables_(dataplane.tables), flooded_(dataplane.tx_port(port)->flooded_in_epoch), port_(port), punt_(punt) {}

  // For a frame that is to be flooded.
  Verdict limit(const Burst& burst, unsigned index, Verdict flooded, const SwitchPolicy& policy) {
    const uint32_t per_second = policy.ports[port_].storm_limit;
    return per_second == PortPolicy::kUnlimited
               ? flooded
               : apply_limit(rx_frame(burst, index), burst.policy(index), flooded, per_second);
  }

 private:
  Verdict apply_limit(const RxFrame& rx, const VlanPolicy& vlan, Verdict flooded, uint32_t per_second);
  // Returns how many there have been in this epoch.
  uint64_t count_one();

  const Tables& tables_;
  std::atomic<uint64_t>& flooded_;
  PortId port_;
  PuntPath& punt_;
};

}  // namespace mldsnoop
