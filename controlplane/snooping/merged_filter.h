// The union of many listeners' source filters for one group (RFC 9777 section 4.2), kept by counting, so that a change
// costs the same however many listeners there are. Subscribers uses it, on the control thread.
#pragma once

#include <map>

#include "common/invariant.h"
#include "common/source_filter.h"

namespace mldsnoop {

class MergedFilter {
 public:
  void add(const SourceFilter& filter) { count(filter, 1); }
  // `filter` must have been added.
  void remove(const SourceFilter& filter) { count(filter, -1); }
  bool empty() const { return excluders_ == 0 && sources_.empty(); }

  // A source stays excluded only if every listener in EXCLUDE mode lists it, and none in INCLUDE mode does.
  SourceFilter get() const {
    SourceFilter merged{excluders_ != 0, {}};
    for (const auto& [source, listed] : sources_) {
      if (!merged.exclude || (listed.excluded_by == excluders_ && listed.included_by == 0))
        merged.sources.push_back(source);
    }
    return merged;
  }

 private:
  struct Listed {
    int included_by = 0;
    int excluded_by = 0;
  };

  void count(const SourceFilter& filter, int step) {
    if (filter.exclude) excluders_ += step;
    for (const IpAddress& source : filter.sources) {
      Listed& listed = sources_[source];
      (filter.exclude ? listed.excluded_by : listed.included_by) += step;
      MLDSNOOP_ASSERT(listed.excluded_by >= 0 && listed.included_by >= 0);
      if (listed.excluded_by == 0 && listed.included_by == 0) sources_.erase(source);
    }
  }

  int excluders_ = 0;
  std::map<IpAddress, Listed> sources_;
};

}  // namespace mldsnoop
