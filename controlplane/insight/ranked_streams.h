// Lists the streams in an order that the caller chooses, a bounded step at a time, while they go on changing. `show
// streams`, the metrics and mldreplay's summary use it, on the control thread.
#pragma once

#include <queue>

#include "controlplane/insight/stream_monitor.h"

namespace mldsnoop {

class RankedStreams {
 public:
  // A stream's place in the order: the lowest comes first, and ties go by key. A stream with no rank is left out.
  using Rank = std::function<std::optional<int64_t>(const StreamStats& stats)>;

  RankedStreams(const StreamMonitor& streams, Rank rank) : streams_(&streams), rank_(std::move(rank)) {}

  // Ranks the next few streams. Returns true once all are ranked; only then call `next`.
  bool gather() {
    constexpr unsigned kStreamsPerStep = 2048;
    if (is_complete_) return true;
    auto each = streams_->index().upper_bound(gathered_);
    for (unsigned done = 0; done < kStreamsPerStep && each != streams_->index().end(); ++done, ++each) {
      gathered_ = each->first;
      if (const auto rank = rank_(streams_->stats(each->second))) waiting_.emplace(*rank, gathered_);
    }
    return is_complete_ = each == streams_->index().end();
  }

  std::optional<StreamStats> next() {
    while (!waiting_.empty()) {
      const auto found = streams_->find(waiting_.top().second);
      waiting_.pop();
      if (found) return found;
    }
    return std::nullopt;
  }
  size_t left() const { return waiting_.size(); }

 private:
  using Ranked = std::pair<int64_t, StreamKey>;

  const StreamMonitor* streams_;
  Rank rank_;
  StreamKey gathered_;
  bool is_complete_ = false;
  std::priority_queue<Ranked, std::deque<Ranked>, std::greater<>> waiting_;
};

}  // namespace mldsnoop
