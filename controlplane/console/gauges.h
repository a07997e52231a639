// The levels that stand beside the counters in `show counters`, the metrics and the telemetry.
#pragma once

#include "controlplane/engine/engine.h"

namespace mldsnoop {

struct Gauge {
  std::string_view name;
  std::string_view help;
  uint64_t value;
};

inline std::array<Gauge, 6> gauges(const Engine& engine) {
  const Bridge& bridge = engine.bridge();
  return {
      {{"entries", "Port-and-group records, learned and static", bridge.records().size()},
       {"sources", "Sources in all learned records", bridge.records().sources()},
       {"groups", "Groups in the forwarding table, counted once in each VLAN", engine.dataplane().tables.groups.size()},
       {"macs", "Learned MAC addresses", bridge.macs().size()},
       {"streams", "Streams that are running, or have lately stopped", engine.streams().index().size()},
       {"forwarding", "1, or 0 after the command stop", bridge.forwarding() ? 1U : 0U}}};
}

}  // namespace mldsnoop
