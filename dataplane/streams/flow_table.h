// The health of one worker's streams, measured for each flow: a stream's datagrams to one UDP destination port. It
// exists only with streams = health. The worker writes it through its StreamTable, and the control thread reads it.
#pragma once

#include "common/media/flow_analyzer.h"
#include "common/page_buffer.h"
#include "dataplane/shared_count.h"

namespace mldsnoop {

// A stream's first flow has the stream's own index. Further flows are chained to it, from a pool that all streams
// share.
class FlowTable {
 public:
  static constexpr unsigned kMaxFlowsPerStream = 8;

  explicit FlowTable(size_t streams);
  static size_t bytes_for(size_t streams);

  // Only the worker calls these three.
  void measure_health(uint32_t stream, uint16_t udp_port, const Payload& payload, int64_t microseconds);
  void open(uint32_t stream, bool is_moldudp64);
  void close(uint32_t stream);

  // The sum over the flows of an open stream. The control thread calls it.
  Health health(uint32_t stream) const;

 private:
  static constexpr uint32_t kNoPortYet = UINT32_MAX;

  struct alignas(64) Flow {
    Flow(uint32_t its_port, bool its_format) : udp_port(its_port), is_moldudp64(its_format), analyzer(its_format) {}

    uint32_t udp_port;
    bool is_moldudp64;
    std::atomic<uint32_t> next{0};  // the stream's next flow, or zero for none
    SharedCount known, lost, duplicates, reordered, continuity_errors, jitter_us;
    FlowAnalyzer analyzer;
  };

  Flow& at(uint32_t index) const { return memory_.as<Flow>()[index]; }
  Flow* find(uint32_t stream, uint16_t udp_port);

  uint32_t end_;
  uint32_t fresh_;
  uint32_t free_ = 0;
  PageBuffer memory_;
};

}  // namespace mldsnoop
