// The stages that only a switch with subscribers has: send-groups, the group lists of flooded ports, isolation, and the
// look-up of rewritten copies. Classifier calls them on the worker's thread, and skips them unless `are_in_use`.
#pragma once

#include "dataplane/worker/punt_path.h"

namespace mldsnoop {

class SubscriberRules {
 public:
  SubscriberRules(const Tables& tables, PortId port, PortCounters& counters, PuntPath& punt)
      : tables_(tables), port_(port), counters_(counters), punt_(punt) {}

  bool are_in_use(const SwitchPolicy& policy) const {
    return policy.has_subscriber_rules() || tables_.has_subscriber_vlans() || !tables_.copies.empty();
  }

  // For a parsed burst. Counts and returns the data that must not come in: what send-groups does not list, and groups
  // that the frame's VLAN takes from a multicast VLAN. The fast paths will pass over it.
  FrameSet refuse(Burst& burst, const SwitchPolicy& policy);
  // The unicast among the `routed` frames that is for an isolated port.
  static FrameSet isolated_unicast(const Burst& burst, FrameSet routed, const SwitchPolicy& policy);
  // For frames that the group table has routed. Takes out the egress ports that lists or isolation forbid.
  void restrict_egress(Burst& burst, FrameSet frames, const SwitchPolicy& policy) const;
  // Fills in the burst's fields for copies. `flooded` may hold frames of any kind.
  void find_copies(Burst& burst, FrameSet routed, FrameSet flooded, const SwitchPolicy& policy) const;

 private:
  bool is_refused(const Burst& burst, unsigned index, const SegmentPolicy& segment, const IpAddress& group,
                  const IpAddress& source, const SwitchPolicy& policy);

  const Tables& tables_;
  PortId port_;
  PortCounters& counters_;
  PuntPath& punt_;
};

}  // namespace mldsnoop
