// The sizes of the switch's tables, with their names and help. `show counters`, the metrics and DPDK's telemetry list
// them beside the counters, on the control thread.
#pragma once

#include "controlplane/engine/switch_view.h"

namespace mldsnoop {

struct Gauge {
  std::string_view name;
  std::string_view help;
  uint64_t value;
};

inline std::array<Gauge, 6> gauges(const SwitchView& view) {
  return {{{"entries", "Port-and-group records, learned and static", view.records().size()},
           {"sources", "Sources in all learned records", view.records().sources()},
           {"groups", "Groups in the forwarding table, counted once in each VLAN", view.tables().groups.size()},
           {"macs", "Learned MAC addresses", view.macs().size()},
           {"streams", "Streams that are running, or have lately stopped", view.streams().index().size()},
           {"forwarding", "1, or 0 after the command stop", view.forwarding() ? 1U : 0U}}};
}

}  // namespace mldsnoop
