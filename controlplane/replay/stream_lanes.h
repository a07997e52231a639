// The page's lane for one stream: its rate, its outages and its losses.
#pragma once

#include "controlplane/insight/stream_monitor.h"
#include "controlplane/replay/time_axis.h"

namespace mldsnoop {

class StreamLane {
 public:
  // Whenever the stream is seen, in order of time.
  void add(const StreamStats& stats, Time now);

  void list_times(std::vector<Time>& times) const;
  // Its mean rate while it ran, its format and its faults.
  std::string caption() const;
  std::string track(const TimeAxis& axis, Time end) const;

 private:
  // What came in a stretch of time.
  struct Slice {
    Time from;
    Time to;
    uint64_t bytes = 0;
    uint64_t damage = 0;
    Duration outage_before{};

    double bits_per_second() const;
  };

  void halve();

  std::vector<Slice> slices_;
  Duration slice_length_ = 400ms;
  StreamStats latest_;
};

}  // namespace mldsnoop
