#include "controlplane/replay/time_axis.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "controlplane/console/html.h"
#include "controlplane/console/value.h"

namespace mldsnoop {
namespace {

constexpr size_t kMostFolds = 4;
constexpr double kFoldWidth = 9;
constexpr double kNarrowestStretch = 1;

// The distance between ticks: 1, 2 or 5 times a power of ten, chosen to give about six ticks.
double tick_step(double seconds) {
  const double power = std::pow(10, std::floor(std::log10(seconds / 6)));
  const double digit = seconds / 6 / power;
  return power * (digit > 5 ? 10 : digit > 2 ? 5 : 2);
}

std::string roughly(Duration length) {
  if (length >= 48h) return fmt::format("{} days", length / 24h);
  return length >= 2h ? fmt::format("{} hours", length / 1h) : fmt::format("{} min", length / 1min);
}

// The shortest silence to fold. It is longer than any query interval in use, and than all unfolded time together.
Duration shortest_fold(const std::vector<Time>& times) {
  std::vector<Duration> gaps;
  for (size_t i = 1; i < times.size(); ++i) gaps.push_back(times[i] - times[i - 1]);
  std::sort(gaps.rbegin(), gaps.rend());
  Duration shortest = Duration::max();
  Duration rest = times.back() - times.front();
  for (size_t i = 0; i < std::min(gaps.size(), kMostFolds); ++i) {
    rest -= gaps[i];
    if (rest > 0ms && gaps[i] > std::max<Duration>(5min, 2 * rest)) shortest = gaps[i];
  }
  return shortest;
}

}  // namespace

TimeAxis::TimeAxis(std::vector<Time> times) {
  std::sort(times.begin(), times.end());
  const Duration fold = shortest_fold(times);
  Duration shown{};
  for (const Time time : times) {
    if (stretches_.empty() || time - stretches_.back().to >= fold) stretches_.push_back({time, time});
    shown += time - stretches_.back().to;
    stretches_.back().to = time;
  }
  const auto folds = static_cast<double>(stretches_.size() - 1);
  const double margin = folds != 0 ? kNarrowestStretch : 0;
  percent_per_second_ = (100 - folds * kFoldWidth - (folds + 1) * margin) / std::max(to_seconds(shown), 0.1);
  double left = 0;
  for (Stretch& stretch : stretches_) {
    stretch.left = left;
    stretch.width = to_seconds(stretch.to - stretch.from) * percent_per_second_ + margin;
    left += stretch.width + kFoldWidth;
  }
}

double TimeAxis::place(Time time) const {
  const Stretch* stretch = stretches_.data();
  while (stretch != &stretches_.back() && time >= stretch[1].from) ++stretch;
  return stretch->left + to_seconds(std::min(time, stretch->to) - stretch->from) * percent_per_second_;
}

std::string TimeAxis::span(std::string_view style, Time from, Time to, std::string_view title,
                           std::string_view more_style) const {
  return fmt::format("<div class={} style='left:{:.3f}%;width:{:.3f}%{}' title='{}: {}'></div>", style, place(from),
                     place(to) - place(from), more_style, seconds(from.time_since_epoch()), escape_html(title));
}

// After a fold, ticks count from its end.
std::string TimeAxis::labels() const {
  constexpr double kLabelWidth = 7;
  const double step = tick_step(100 / percent_per_second_);
  std::string html;
  for (const Stretch& stretch : stretches_) {
    const bool is_first = &stretch == stretches_.data();
    if (!is_first) {
      html += fmt::format("<span class=skip style='left:{:.2f}%;width:{}%'>{}</span>", stretch.left - kFoldWidth,
                          kFoldWidth, roughly(stretch.from - (&stretch)[-1].to));
    }
    const double room = stretch.width - (&stretch == &stretches_.back() ? 3 : kLabelWidth);
    for (int tick = 0; tick * step * percent_per_second_ <= room; ++tick) {
      html += fmt::format("<span style='left:{:.2f}%'>{}{} s</span>", stretch.left + tick * step * percent_per_second_,
                          is_first ? "" : "+", Value(tick * step).text());
    }
  }
  return html;
}

std::string TimeAxis::folds() const {
  std::string html;
  for (size_t i = 1; i < stretches_.size(); ++i)
    html += fmt::format("<div class=fold style='left:{:.2f}%;width:{}%'></div>", stretches_[i].left - kFoldWidth,
                        kFoldWidth);
  return html;
}

}  // namespace mldsnoop
