// Which ports of one VLAN get every group, because we cannot know what they want.
#pragma once

#include <vector>

#include "common/ports.h"
#include "common/time.h"

namespace mldsnoop {

// A timer for each port.
class PortTimers {
 public:
  // kNever stands until it is set again.
  void set(PortSet ports, Time deadline);
  void stop(PortSet ports) { running_ -= ports; }
  void expire(Time now);
  Time next_deadline() const;

  PortSet running() const { return running_; }
  Time deadline(PortId port) const { return running_.contains(port) ? deadlines_[port] : kStopped; }

 private:
  std::vector<Time> deadlines_;
  PortSet running_;
};

class Flooding {
 public:
  // Until a General Query has had its time to be answered: in the whole VLAN, or on some ports.
  void stop_pruning();
  void relearn(PortSet ports);
  // One has been sent, or heard and passed on, to these ports.
  void note_general_query(PortSet ports, bool whole_vlan, Time answered_by);
  // A join on the port found no room.
  void overflow(PortId port, Time until) { overflowing_.set(PortSet::of(port), until); }
  void forget(PortSet ports) { overflowing_.stop(ports); }

  void expire(Time now);
  Time next_deadline() const;

  bool pruning() const { return pruning_; }
  Time prune_from() const { return prune_from_; }
  const PortTimers& relearning() const { return relearning_; }
  const PortTimers& overflowing() const { return overflowing_; }
  PortSet flooded() const { return pruning_ ? relearning_.running() | overflowing_.running() : PortSet::all(); }

 private:
  bool pruning_ = false;
  Time prune_from_ = kNever;
  PortSet awaiting_query_;
  PortTimers relearning_;
  PortTimers overflowing_;
};

}  // namespace mldsnoop
