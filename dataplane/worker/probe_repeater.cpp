#include "dataplane/worker/probe_repeater.h"

#include <utility>

#include "common/wire/loop_probe.h"

namespace mldsnoop {

// Each probe goes in the VLAN of the first frame for its port. In a storm that is the VLAN with the loop.
void ProbeRepeater::precede(const Burst& burst, PortId port, const SwitchPolicy& policy, PortSet attached) {
  const uint64_t round = tables_.probe_nonces.round();
  if (std::exchange(repeated_round_[port], round) == round) return;
  PortSet left = policy.probing;
  for (unsigned i = 0; i < burst.size; ++i) {
    for (const PortId egress : burst.egress[i] & left) {
      const auto vlan = static_cast<VlanId>(burst.vlan[i]);
      if (rte_mbuf* probe = make_probe(egress, vlan, !burst.untagged[i].contains(egress), policy.own_mac))
        sender_.send_ahead(egress, probe, attached);
    }
    left -= burst.egress[i];
  }
}

rte_mbuf* ProbeRepeater::make_probe(PortId port, VlanId vlan, bool is_tagged, const MacAddress& sender) {
  constexpr size_t kShortestFrame = 60;
  std::array<uint8_t, kShortestFrame + wire::kTagSize> frame{};
  const size_t tag_size = is_tagged ? wire::kTagSize : 0;
  const wire::LoopProbe probe{tables_.probe_nonces.of(port), static_cast<uint32_t>(tables_.epoch()), vlan, port};
  probe.write(frame.data(), sender, is_tagged);
  return copy_frame(io_, Bytes(frame).first(kShortestFrame + tag_size));
}

}  // namespace mldsnoop
