// How many bits a second a listener's filter would bring, for max-bandwidth. A stream's rate is its channel's, else its
// peak of the last minute, else zero. Admission calls it, on the control thread.
#pragma once

#include "controlplane/config/settings.h"
#include "controlplane/insight/stream_monitor.h"

namespace mldsnoop {

class StreamRates {
 public:
  void set_channels(const Channels& channels) { channels_ = channels; }
  void set_monitor(const StreamMonitor& monitor) { monitor_ = &monitor; }

  // `vlan` is where the group's streams arrive. Those that come in by `port` do not leave by it.
  uint64_t of(VlanId vlan, const IpAddress& group, const SourceFilter& filter, PortId port) const {
    if (!filter.listens()) return 0;
    const Channel* channel = channels_.find(group);
    const std::optional<uint64_t> configured = channel != nullptr ? channel->rate : std::nullopt;
    if (configured && !filter.exclude) return *configured * filter.sources.size();
    uint64_t sum = 0;
    for (const StreamStats& stream :
         monitor_ != nullptr ? monitor_->of_group(vlan, group) : std::vector<StreamStats>()) {
      if (stream.port == port || !filter.admits(stream.key.source)) continue;
      sum += !configured ? monitor_->peak_rate(stream.key) : stream.is_running ? *configured : 0;
    }
    // A join of any source brings at least one stream of the channel.
    return std::max(sum, configured.value_or(0));
  }

 private:
  Channels channels_;
  const StreamMonitor* monitor_ = nullptr;
};

}  // namespace mldsnoop
