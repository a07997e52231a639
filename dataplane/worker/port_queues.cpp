#include "dataplane/worker/port_queues.h"

namespace mldsnoop {

EgressSummary summarize_egress(const Burst& burst) {
  EgressSummary found;
  for (unsigned i = 0; i < burst.size; ++i) {
    const PortSet egress = burst.egress[i];
    found.ports |= egress;
    found.unwanted |= frame_bit(i, egress.empty());
    found.shared |= frame_bit(i, (egress.bits() & (egress.bits() - 1)) != 0);
    found.to_retag |= frame_bit(i, !needing_another_form(burst, i).empty());
  }
  return found;
}

void distribute(const TxBatch& batch, PortQueue* queues) {
  const auto [frames, egress, length, count] = batch;
  for (unsigned i = 0; i < count; ++i) {
    for (const PortId port : egress[i]) {
      PortQueue& queue = queues[port];
      queue.frames[queue.size++] = frames[i];
      queue.bytes += length[i];
    }
  }
}

}  // namespace mldsnoop
