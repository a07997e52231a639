#include "dataplane/worker/fast_lookup.h"

#include "common/forwarding_rule.h"

namespace mldsnoop {

FastLookup fast_lookup(Burst& burst, const LookupContext& context) {
  const Station::Slots::View stations = context.stations;
  const GroupTable::Slots::View groups = context.groups;
  const PortSet ours = PortSet::of(context.port);
  FastLookup look;
  for (unsigned i = 0; i < burst.size; ++i) {
    const VlanPolicy::PortMasks& vlan = context.tables.masks(burst.segment[i]);
    burst.masks[i] = &vlan;
    burst.untagged[i] = vlan.untagged;
    look.admitted |= frame_bit(i, !(vlan.snooped & ours).empty());
    look.known_senders |= frame_bit(i, stations.peek({burst.sender[i]}, burst.sender_slot[i]) == context.seen_here_now);
  }
  look.reports = look.admitted & burst.may_be_report;
  look.admitted &= burst.group_data | burst.plain_unicast;
  for_each_frame(burst.group_data, [&](size_t i) {
    const VlanPolicy::PortMasks& vlan = *burst.masks[i];
    burst.entry[i] = groups.peek({burst.group[0][i], burst.group[1][i], burst.vlan[i]}, burst.group_slot[i]);
    const GroupTable::Entry entry(burst.entry[i]);
    burst.egress[i] = forward_registered(vlan, entry.ports(), ours).egress();
    look.routed |= frame_bit(i, entry.is_plain() && !burst.egress[i].empty());
  });
  for_each_frame(burst.plain_unicast, [&](size_t i) {
    // Zero makes a port that no VLAN has.
    const PortId port = Station::port(stations.peek({burst.receiver[i]}, burst.receiver_slot[i])) & kMaxPorts;
    burst.egress[i] = (PortSet::of(port) & burst.masks[i]->up) - ours;
    look.routed |= frame_bit(i, !burst.egress[i].empty());
  });
  look.routed &= look.admitted;
  return look;
}

}  // namespace mldsnoop
