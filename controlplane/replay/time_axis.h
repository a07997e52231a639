// The time axis of the HTML timeline: maps times to horizontal positions, and collapses long silences into narrow
// folds. HtmlReport and StreamLane use it while the page is rendered, on mldreplay's only thread.
#pragma once

#include <string>
#include <vector>

#include "common/time.h"

namespace mldsnoop {

class TimeAxis {
 public:
  // `times` holds the time of every event, and the start and the end, in any order.
  explicit TimeAxis(std::vector<Time> times);

  // The time's position, in percent of the width.
  double place(Time time) const;
  // An HTML element that spans from one time to another.
  std::string span(std::string_view style, Time from, Time to, std::string_view title,
                   std::string_view more_style = "") const;
  std::string labels() const;
  // The HTML that marks the folds in the background of a lane.
  std::string folds() const;

 private:
  struct Stretch {
    Time from;
    Time to;
    double left = 0;
    double width = 0;
  };

  std::vector<Stretch> stretches_;  // a fold lies between each two
  double percent_per_second_ = 0;
};

}  // namespace mldsnoop
