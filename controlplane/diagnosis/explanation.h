// Says why a multicast frame would or would not leave by each port, and whether such frames arrive. The verdict comes
// from the published tables, as a worker's does; the reason comes from the records. The `explain` command calls it, on
// the control thread.
#pragma once

#include "controlplane/engine/switch_view.h"

namespace mldsnoop {

struct ExplainRequest {
  VlanId vlan;  // some port must carry it
  IpAddress group;
  std::optional<IpAddress> source;
  std::optional<PortId> from;
};

struct Explanation {
  struct Port {
    PortId port;
    bool forwards;
    std::string reason;
    // Spare or normal, and empty if the frame is not sent. A normal frame's own marks may raise it.
    std::optional<TrafficClass> traffic_class{};
  };

  std::vector<Port> ports;
  std::vector<StreamStats> streams;  // the fastest few of those asked about
  std::string arrival;               // a line of text for each stream, other sources' too
};

Explanation explain(const SwitchView& view, const ExplainRequest& request);

}  // namespace mldsnoop
