// The slow path for frames that need more than their addresses read: MLD, IGMP, other control traffic, flooded frames
// and whatever is dropped. Classifier calls it on the worker's thread, and it passes control messages to PuntPath.
#pragma once

#include "dataplane/worker/storm_control.h"

namespace mldsnoop {

class Inspector {
 public:
  // The frames on which the classifier has more to do: to learn the sender, or to look up a group or a station.
  struct PendingWork {
    FrameSet learned_from;
    FrameSet for_groups;
    FrameSet for_stations;
    FrameSet multicast = 0;  // flooded, or for the group table
  };

  Inspector(PortId port, PortCounters& counters, PuntPath& punt, StormControl& storms)
      : port_(port), counters_(counters), punt_(punt), storms_(storms) {}

  // Sets each frame's egress ports, or adds it to the frames for a table look-up. `reports` is FastLookup::reports.
  void inspect(Burst& burst, FrameSet frames, FrameSet reports, const SwitchPolicy& policy, PendingWork& pending);

 private:
  enum class Lookup : uint8_t { none, group_table, station_table };

  // Either a frame's verdict, or the table that the classifier is to get it from.
  struct Decision {
    Decision(Verdict its_verdict) : verdict(its_verdict) {}  // NOLINT(google-explicit-constructor)
    Decision(Lookup its_lookup) : lookup(its_lookup) {}      // NOLINT(google-explicit-constructor)

    Verdict verdict{Disposition::undecided};
    Lookup lookup = Lookup::none;
  };

  void inspect(Burst& burst, unsigned index, const SwitchPolicy& policy, PendingWork& pending);
  Verdict classify_unadmitted(Burst& burst, unsigned index, const SwitchPolicy& policy);
  Decision classify(const RxFrame& rx, const VlanPolicy& vlan, const SwitchPolicy& policy);
  Decision classify_ip(const RxFrame& rx, const wire::IpPacket& packet, const VlanPolicy& vlan);
  Verdict classify_probe(const RxFrame& rx, const wire::LoopProbe& probe, const VlanPolicy& vlan,
                         const SwitchPolicy& policy);
  Decision classify_by_mac(const RxFrame& rx, const VlanPolicy& vlan) const;
  Verdict flood(const VlanPolicy& vlan) const;

  PortId port_;
  PortCounters& counters_;
  PuntPath& punt_;
  StormControl& storms_;
};

}  // namespace mldsnoop
