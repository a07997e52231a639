// One timer for each port of a segment. Relearning uses it, on the control thread.
#pragma once

#include <algorithm>
#include <vector>

#include "common/ports.h"
#include "common/time.h"

namespace mldsnoop {

class PortTimers {
 public:
  void set(PortId port, Time deadline) {
    deadlines_.resize(std::max<size_t>(deadlines_.size(), port + 1));
    deadlines_[port] = deadline;
    running_.set(port);
  }
  void stop(PortSet ports) { running_ -= ports; }
  void expire(Time now) {
    for (const PortId port : running_) running_.set(port, deadlines_[port] > now);
  }
  Time next_deadline() const {
    Time next = kNever;
    for (const PortId port : running_) next = std::min(next, deadlines_[port]);
    return next;
  }
  PortSet running() const { return running_; }

 private:
  std::vector<Time> deadlines_;
  PortSet running_;
};

}  // namespace mldsnoop
