// Lists the keys of the membership records in order, a bounded step at a time, while the table goes on changing. `show
// groups` and `show hosts` use it, on the control thread.
#pragma once

#include "controlplane/console/call.h"

namespace mldsnoop {

class SortedKeys {
 public:
  SortedKeys(const Records& records, const Selection& selection) : records_(&records), selection_(selection) {}

  // Sorts one more run of keys. Returns true once all are gathered.
  bool gather();
  // The next key, once `gather` has returned true. Its record may have been removed in the meantime.
  std::optional<EntryKey> next();

 private:
  void add_run(std::vector<EntryKey> run);

  const Records* records_;
  Selection selection_;
  EntryTable::Id gathered_ = 0;
  bool complete_ = false;
  // Each run is in descending order, and the runs form a heap by their last keys.
  std::vector<std::vector<EntryKey>> runs_;
  EntryKey previous_{};
};

}  // namespace mldsnoop
