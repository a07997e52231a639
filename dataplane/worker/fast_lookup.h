// The second stage: reads each frame's VLAN, and the one cache line where the search for each of its keys starts. That
// settles most frames, without a branch. Classifier calls it on the worker's thread, and sends the other frames down
// the slow path.
#pragma once

#include "dataplane/tables/tables.h"
#include "dataplane/worker/burst.h"

namespace mldsnoop {

// The tables to look in, and the ingress port.
struct LookupContext {
  const Tables& tables;
  const Station::Slots::View& stations;
  const GroupTable::Slots::View& groups;
  PortId port;
  uint64_t seen_here_now;  // the station table's value for a sender that needs no report
};

// What the stage found, as sets of the burst's frames.
struct FastLookup {
  FrameSet admitted = 0;  // group data and plain unicast, of a snooped VLAN that the port carries
  // The frames whose source MAC address has already been seen on this port in this epoch.
  FrameSet known_senders = 0;
  FrameSet routed = 0;   // admitted, and with its ports in `egress`
  FrameSet reports = 0;  // may be Reports, of a snooped VLAN that the port carries

  bool operator==(const FastLookup&) const = default;
};

// The portable version. It fills in `masks` and `untagged` of every frame, and `entry` of group data.
FastLookup fast_lookup(Burst& burst, const LookupContext& context);

}  // namespace mldsnoop
