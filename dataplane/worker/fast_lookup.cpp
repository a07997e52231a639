#include "dataplane/worker/fast_lookup.h"

#include "common/forwarding_rule.h"

namespace mldsnoop {

FastLookup fast_lookup(Burst& burst, const LookupContext& context) {
  const Station::Slots::View stations = context.stations;
  const GroupTable::Slots::View groups = context.groups;
  const PortSet ingress = PortSet::of(context.port);
  FastLookup lookup;
  for (unsigned i = 0; i < burst.size; ++i) {
    const VlanPolicy::PortMasks& vlan = context.tables.masks(burst.segment[i]);
    burst.masks[i] = &vlan;
    burst.untagged[i] = vlan.untagged;
    lookup.admitted |= frame_bit(i, !(vlan.snooped & ingress).empty());
    lookup.known_senders |=
        frame_bit(i, stations.peek({burst.sender[i]}, burst.sender_slot[i]) == context.seen_here_now);
  }
  lookup.reports = lookup.admitted & burst.may_be_report;
  lookup.admitted &= burst.group_data | burst.plain_unicast;
  for_each_frame(burst.group_data, [&](size_t i) {
    const VlanPolicy::PortMasks& vlan = *burst.masks[i];
    burst.entry[i] = groups.peek({burst.group[0][i], burst.group[1][i], burst.vlan[i]}, burst.group_slot[i]);
    const GroupTable::Entry entry(burst.entry[i]);
    burst.egress[i] = forward_registered(vlan, entry.ports(), ingress).egress();
    lookup.routed |= frame_bit(i, entry.is_plain() && !burst.egress[i].empty());
  });
  for_each_frame(burst.plain_unicast, [&](size_t i) {
    // Zero makes a port that no VLAN has.
    const PortId port = Station::port(stations.peek({burst.receiver[i]}, burst.receiver_slot[i])) & kMaxPorts;
    burst.egress[i] = (PortSet::of(port) & burst.masks[i]->up) - ingress;
    lookup.routed |= frame_bit(i, !burst.egress[i].empty());
  });
  lookup.routed &= lookup.admitted;
  return lookup;
}

}  // namespace mldsnoop
