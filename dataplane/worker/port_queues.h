// The frames that wait to be transmitted, sorted by port.
#pragma once

#include "dataplane/worker/burst.h"

namespace mldsnoop {

struct PortQueue {
  // It is sent once it holds a burst, so another always fits. Vector code writes a little past the end.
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

// What a classified burst needs before it can be queued.
struct EgressSummary {
  PortSet ports{};
  FrameSet unwanted = 0;
  FrameSet shared = 0;  // by several ports
  FrameSet to_retag = 0;

  bool operator==(const EgressSummary&) const = default;
};

// The ports for which the frame is not in the right form.
inline PortSet needing_another_form(const Burst& burst, unsigned index) {
  const PortSet egress = burst.egress[index];
  if (has_frame(burst.priority_only, index)) return egress;
  return has_frame(burst.has_tag, index) ? egress & burst.untagged[index] : egress - burst.untagged[index];
}

// The portable versions.
EgressSummary summarize_egress(const Burst& burst);
void distribute(const TxBatch& batch, PortQueue* queues);

}  // namespace mldsnoop
