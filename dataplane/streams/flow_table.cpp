#include "dataplane/streams/flow_table.h"

#include <memory>
#include <utility>

#include "common/invariant.h"

namespace mldsnoop {

namespace {

size_t flows_for(size_t streams) { return streams + std::max<size_t>(streams / 2, 1024); }

}  // namespace

size_t FlowTable::bytes_for(size_t streams) { return flows_for(streams) * sizeof(Flow); }

FlowTable::FlowTable(size_t streams)
    : end_(flows_for(streams)), fresh_(streams), memory_(bytes_for(streams), PageBuffer::Use::by_workers) {}

void FlowTable::open(uint32_t stream, bool is_moldudp64) { std::construct_at(&at(stream), kNoPortYet, is_moldudp64); }

void FlowTable::close(uint32_t stream) {
  MLDSNOOP_ASSERT(stream != 0 && stream < fresh_ && fresh_ <= end_);
  for (uint32_t index = at(stream).next; index != 0;) index = at(index).next.exchange(std::exchange(free_, index));
}

inline FlowTable::Flow* FlowTable::find(uint32_t stream, uint16_t udp_port) {
  Flow* flow = &at(stream);
  if (flow->udp_port == kNoPortYet) flow->udp_port = udp_port;
  for (unsigned count = 1; flow->udp_port != udp_port; ++count) {
    uint32_t next = flow->next.load(std::memory_order_relaxed);
    if (next == 0) {
      if (count == kMaxFlowsPerStream || (free_ == 0 && fresh_ == end_)) return nullptr;
      next = free_ != 0 ? std::exchange(free_, at(free_).next) : fresh_++;
      std::construct_at(&at(next), udp_port, flow->is_moldudp64);
      flow->next.store(next, std::memory_order_release);
    }
    flow = &at(next);
  }
  return flow;
}

[[gnu::flatten]] void FlowTable::measure_health(uint32_t stream, uint16_t udp_port, const Payload& payload,
                                                int64_t microseconds) {
  Flow* flow = find(stream, udp_port);
  if (flow == nullptr) return;
  flow->analyzer.take(payload, microseconds);
  const Health health = flow->analyzer.health();
  flow->known.set(health.known);
  flow->lost.set(health.losses.lost);
  flow->duplicates.set(health.losses.duplicates);
  flow->reordered.set(health.losses.reordered);
  flow->continuity_errors.set(health.continuity_errors);
  flow->jitter_us.set(health.jitter_us);
}

Health FlowTable::health(uint32_t stream) const {
  Health sum;
  uint32_t index = stream;
  do {
    MLDSNOOP_ASSERT(index < end_);
    const Flow& flow = at(index);
    sum += {static_cast<uint8_t>(flow.known.get()),
            {flow.lost.get(), flow.duplicates.get(), flow.reordered.get()},
            flow.continuity_errors.get(),
            flow.jitter_us.get()};
    index = flow.next.load(std::memory_order_acquire);
  } while (index != 0);
  return sum;
}

}  // namespace mldsnoop
