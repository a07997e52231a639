// The last stage: sorts a burst's frames into a software queue for each egress port, where they wait to be transmitted.
// Sender owns the queues and calls these functions, on the worker's thread.
#pragma once

#include "dataplane/worker/burst.h"

namespace mldsnoop {

struct PortQueue {
  // A queue is sent once it holds a burst, so another burst always fits. Vector code writes a little past the end.
  std::array<rte_mbuf*, 2 * kBurst + 8> frames;
  unsigned size = 0;
  uint64_t bytes = 0;
};

// Up to a burst of frames, each with a reference for every port that it goes to. The arrays hold kBurst entries.
struct TxBatch {
  rte_mbuf* const* frames;
  const PortSet* egress;
  const uint64_t* length;
  unsigned count;
};

// The egress ports of a classified burst, and the frames that must be freed, shared or retagged before it is queued.
struct EgressSummary {
  PortSet ports{};
  FrameSet unwanted = 0;
  FrameSet shared = 0;  // frames with several egress ports
  FrameSet to_retag = 0;

  bool operator==(const EgressSummary&) const = default;
};

// The egress ports for which the frame's tag must be added, removed or filled in.
inline PortSet needing_another_form(const Burst& burst, unsigned index) {
  const PortSet egress = burst.egress[index];
  if (has_frame(burst.priority_only, index)) return egress;
  return has_frame(burst.has_tag, index) ? egress & burst.untagged[index] : egress - burst.untagged[index];
}

// The portable versions.
EgressSummary summarize_egress(const Burst& burst);
void distribute(const TxBatch& batch, PortQueue* queues);

}  // namespace mldsnoop
