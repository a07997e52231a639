// Places times along the page. Silences that would crowd out everything else are folded up.
#pragma once

#include <string>
#include <vector>

#include "common/time.h"

namespace mldsnoop {

class TimeAxis {
 public:
  // Every time at which something happens, the start and the end among them, in any order.
  explicit TimeAxis(std::vector<Time> times);

  // In percent of the width.
  double place(Time time) const;
  // An element that reaches from one time to another.
  std::string span(std::string_view style, Time from, Time to, std::string_view title,
                   std::string_view more_style = "") const;
  std::string labels() const;
  // For behind each lane.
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
