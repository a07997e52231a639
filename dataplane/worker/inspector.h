// Judges the frames that need more than their addresses read: MLD, other control traffic, and whatever is dropped.
#pragma once

#include "dataplane/worker/burst.h"
#include "dataplane/worker/reporter.h"

namespace mldsnoop {

// For a frame that is no runt.
inline Arrival arrival_of(const Burst& burst, unsigned index) {
  const Bytes frame = bytes_of(burst.frames[index]);
  const size_t header = wire::kEthernetSize + (has_frame(burst.has_tag, index) ? wire::kTagSize : 0);
  return {frame, frame.subspan(header), static_cast<VlanId>(burst.vlan[index])};
}

class Inspector {
 public:
  // What the later stages are to do.
  struct Sorted {
    FrameSet learned_from;
    FrameSet for_groups;
    FrameSet for_stations;
  };

  Inspector(PortId port, PortCounters& counters, Reporter& reporter)
      : port_(port), counters_(counters), reporter_(reporter) {}

  // Gives each frame its verdict, or adds it to those for a table.
  void inspect(Burst& burst, FrameSet frames, const SwitchPolicy& policy, Sorted& sorted);

 private:
  Verdict judge_outsider(Burst& burst, unsigned index, const SwitchPolicy& policy);
  Verdict judge(const Arrival& arrival, const VlanPolicy& vlan, const SwitchPolicy& policy);
  Verdict judge_ipv6(const Arrival& arrival, const VlanPolicy& vlan);
  Verdict judge_by_mac(const Arrival& arrival, const VlanPolicy& vlan) const;

  PortId port_;
  PortCounters& counters_;
  Reporter& reporter_;
};

}  // namespace mldsnoop
