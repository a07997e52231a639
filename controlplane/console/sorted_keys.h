// Walks the keys of the records in order, a bounded step at a time, while the table goes on changing.
#pragma once

#include "controlplane/console/call.h"

namespace mldsnoop {

class SortedKeys {
 public:
  SortedKeys(const Records& records, const Selection& selection) : records_(&records), selection_(selection) {}

  // Sorts one more run of keys. Returns true once all are gathered.
  bool gather();
  // A record may have gone by the time its key comes up.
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
