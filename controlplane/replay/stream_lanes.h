// Draws one stream's row in the HTML timeline: its rate, its outages and its losses. HtmlReport keeps one for each
// stream, on mldreplay's only thread.
#pragma once

#include "controlplane/insight/stream_monitor.h"
#include "controlplane/replay/time_axis.h"

namespace mldsnoop {

class StreamLane {
 public:
  // Records a sample of the stream's counters. Samples must come in order of time.
  void add(const StreamStats& stats, Time now);

  void list_times(std::vector<Time>& times) const;
  // The stream's mean rate while it ran, its format and its faults.
  std::string caption() const;
  // The row as HTML.
  std::string track(const TimeAxis& axis, Time end) const;

 private:
  // The traffic of one interval.
  struct Slice {
    Time from;
    Time to;
    uint64_t bytes = 0;
    uint64_t damage = 0;
    Duration outage_before{};

    double bits_per_second() const;
  };

  // Doubles the slice length and merges neighbours, to bound the memory.
  void halve();

  std::vector<Slice> slices_;
  Duration slice_length_ = 400ms;
  StreamStats latest_;
};

}  // namespace mldsnoop
