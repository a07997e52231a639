// Tells from the counters that a transmit queue is stuck or the packet pool empty, and journals it.
#pragma once

#include "controlplane/engine/engine.h"

namespace mldsnoop {

class FaultWatch {
 public:
  // Call it for each port about once a second.
  void check(Bridge& bridge, PortId port, const Counts& counts) {
    Counts change = counts;
    change -= std::exchange(last_[port], counts);
    const auto report = [&](Cause cause) {
      bridge.recorder().note_trouble({.kind = NoticeKind::fault, .cause = cause, .port = port});
    };
    const bool refuses_all = change[Counter::tx_dropped] != 0 && change[Counter::tx_packets] == 0;
    if (refuses_all && bridge.links_up().contains(port)) report(Cause::transmit_stuck);
    if (change[Counter::rx_no_buffer] + change[Counter::tx_no_buffer] != 0) report(Cause::pool_empty);
  }

 private:
  std::vector<Counts> last_{kMaxPorts};
};

}  // namespace mldsnoop
