#include "controlplane/replay/stream_lanes.h"

#include <fmt/core.h>

#include "controlplane/console/value.h"
#include "controlplane/insight/stream_text.h"

namespace mldsnoop {
namespace {

constexpr size_t kMostSlices = 256;

double rate(uint64_t bytes, Duration time) { return 8 * static_cast<double>(bytes) / to_seconds(time); }

}  // namespace

// A slice counts as at least 100 ms long, since a single frame has no duration.
double StreamLane::Slice::bits_per_second() const { return rate(bytes, std::max(to - from, 100ms)); }

void StreamLane::add(const StreamStats& stats, Time now) {
  // A stream that was aged out and has come back restarts its counters from zero.
  if (stats.first_seen != latest_.first_seen) {
    latest_.bytes = 0;
    latest_.health = {};
  }
  const Time until = stats.is_running ? now : stats.last_seen;
  if (!stats.is_running) {
    if (!latest_.is_running) return;
    // Drop the empty slices from before the stop was detected: they belong to the outage.
    while (slices_.size() > 1 && slices_.back().from >= until && slices_.back().bytes == 0) slices_.pop_back();
  } else if (!latest_.is_running) {
    slices_.push_back({now, now, 0, 0, slices_.empty() ? 0ms : now - slices_.back().to});
  } else if (const Time last = slices_.back().to; last - slices_.back().from >= slice_length_ && now - last >= 100ms) {
    slices_.push_back({last, last});
  }
  Slice& slice = slices_.back();
  slice.to = std::max(slice.from, until);
  slice.bytes += stats.bytes - latest_.bytes;
  slice.damage += stats.health.damage() - std::min(stats.health.damage(), latest_.health.damage());
  latest_ = stats;
  while (slices_.size() > kMostSlices) halve();
}

// Outages that are shorter than a slice then show only as a lower rate.
void StreamLane::halve() {
  slice_length_ *= 2;
  std::vector<Slice> merged;
  for (const Slice& slice : slices_) {
    if (merged.empty() || merged.back().to - merged.back().from >= slice_length_ ||
        slice.outage_before >= slice_length_) {
      merged.push_back(slice);
      continue;
    }
    merged.back().to = slice.to;
    merged.back().bytes += slice.bytes;
    merged.back().damage += slice.damage;
  }
  slices_ = std::move(merged);
}

void StreamLane::list_times(std::vector<Time>& times) const {
  for (const Slice& slice : slices_) times.insert(times.end(), {slice.from, slice.to});
}

std::string StreamLane::caption() const {
  uint64_t bytes = 0;
  Duration running{};
  for (const Slice& slice : slices_) {
    bytes += slice.bytes;
    running += slice.to - slice.from;
  }
  const char* format = latest_.health.format();
  const std::string faults = faults_text(latest_.health);
  return fmt::format("{}{}{}{}{}", running > 0ms ? rate_text(rate(bytes, running)) : fmt::format("{} bytes", bytes),
                     format != nullptr ? ", " : "", format != nullptr ? format : "", faults.empty() ? "" : ", ",
                     faults);
}

std::string StreamLane::track(const TimeAxis& axis, Time end) const {
  double highest = 1;
  for (const Slice& slice : slices_) highest = std::max(highest, slice.bits_per_second());
  std::string html;
  std::string losses;
  const auto add_outage = [&](Time from, Time to) {
    html += axis.span("outage", from, to, "nothing came for " + seconds(to - from));
  };
  for (const Slice& slice : slices_) {
    if (slice.outage_before != 0ms) add_outage(slice.from - slice.outage_before, slice.from);
    html += axis.span("rate", slice.from, slice.to, rate_text(slice.bits_per_second()),
                      fmt::format(";height:{:.0f}%", 100 * slice.bits_per_second() / highest));
    if (slice.damage != 0)
      losses += axis.span("loss", slice.from, slice.to, fmt::format("{} lost or out of continuity", slice.damage));
  }
  if (!latest_.is_running) add_outage(slices_.back().to, end);
  return html + losses;
}

}  // namespace mldsnoop
