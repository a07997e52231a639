// Writes each change of what a port wants, learned or static, to the workers' GroupTable and to the journal. Records
// calls it, on the control thread.
#pragma once

#include "controlplane/snooping/static_groups.h"
#include "dataplane/tables/group_table.h"

namespace mldsnoop {

class GroupPublisher {
 public:
  GroupPublisher(GroupTable& table, Recorder& recorder, const StaticGroups& statics)
      : table_(table), recorder_(recorder), statics_(statics) {}

  // The entry's record has changed. `cause` says why, if it admits less.
  void publish(const Entry& entry, const FilterChange& change, Cause cause);
  void publish_static(const EntryKey& key, const SourceFilter& before, const SourceFilter& learned);
  void prefetch_slot(const EntryKey& key) const {
    prefetch(table_.view().home(GroupTable::key(key.segment.vlan, key.group)));
  }

 private:
  void note_change(const Entry& entry, const FilterChange& change, Cause cause);

  GroupTable& table_;
  Recorder& recorder_;
  const StaticGroups& statics_;
};

}  // namespace mldsnoop
