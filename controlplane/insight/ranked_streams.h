// Walks the streams in some order, a bounded step at a time, while they go on changing.
#pragma once

#include <queue>

#include "controlplane/insight/stream_monitor.h"

namespace mldsnoop {

class RankedStreams {
 public:
  // The lowest comes first, and equals in the order of their keys. Nothing leaves a stream out.
  using Rank = std::function<std::optional<int64_t>(const StreamStats& stats)>;

  RankedStreams(const StreamMonitor& streams, Rank rank) : streams_(&streams), rank_(std::move(rank)) {}

  // Ranks some more. Returns true once all are gathered.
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
