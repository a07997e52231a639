// What the operator has set for one segment: its VLAN's settings for one family, and those of its ports as port sets.
// It holds no protocol state. Segment replaces it whole on a change of settings, on the control thread.
#pragma once

#include "controlplane/config/settings.h"

namespace mldsnoop {

struct SegmentConfig {
  SegmentConfig() = default;
  SegmentConfig(SegmentSettings its_settings, PortSet its_members, const std::vector<PortSettings>& ports)
      : settings(std::move(its_settings)), members(its_members) {
    for (const PortId port : members) {
      static_routers.set(port, ports[port].router == RouterMode::always);
      never_routers.set(port, ports[port].router == RouterMode::never);
      peers.set(port, ports[port].router == RouterMode::peer);
      never_flooded.set(port, !ports[port].flooding);
      wants_unregistered.set(port, ports[port].flood_unregistered || settings.unregistered == Unregistered::flood);
    }
  }

  // With neither its querier nor its proxy on, the appliance leaves General Queries to others.
  bool may_query() const { return settings.snooping && (settings.querier || settings.proxy_reporting); }

  SegmentSettings settings;
  PortSet members;
  PortSet static_routers;      // router = always
  PortSet never_routers;       // router = never
  PortSet peers;               // router = peer
  PortSet never_flooded;       // flooding = off
  PortSet wants_unregistered;  // these get the groups that no port has a record of
};

}  // namespace mldsnoop
