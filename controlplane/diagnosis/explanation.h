// Why a frame would or would not leave by each port, and whether such frames arrive. The verdict comes from the
// published tables, as a worker's would; the reason comes from the records.
#pragma once

#include "controlplane/engine/switch_view.h"

namespace mldsnoop {

struct ExplainRequest {
  VlanId vlan;  // that some port carries
  IpAddress group;
  std::optional<IpAddress> source;
  std::optional<PortId> from;
};

struct Explanation {
  struct Port {
    PortId port;
    bool forwards;
    std::string reason;
  };

  std::vector<Port> ports;
  std::vector<StreamStats> streams;  // the fastest few of those asked about
  std::string arrival;               // a line for each, and for those of other sources
};

Explanation explain(const SwitchView& view, const ExplainRequest& request);

}  // namespace mldsnoop
