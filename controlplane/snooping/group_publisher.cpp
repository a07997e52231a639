#include "controlplane/snooping/group_publisher.h"

namespace mldsnoop {
namespace {

// How the port's merged filter changes, where it has a static filter beside the record.
FilterChange beside_static(const RouterRecord& record, const FilterChange& change, const SourceFilter& fixed) {
  if (fixed.exclude) return {true, true, false, false, {}};
  if (change.changes_mode()) {
    const SourceFilter after = record.filter();
    const SourceFilter before{change.was_exclude, after.sources ^ change.toggled};
    return FilterChange::between(merge(before, fixed), merge(after, fixed));
  }
  FilterChange merged{change.exclude, change.exclude, true, true, {}};
  for (const IpAddress& source : change.toggled) {
    if (!fixed.admits(source)) merged.toggled.push_back(source);
  }
  return merged;
}

}  // namespace

void GroupPublisher::publish(const Entry& entry, const FilterChange& change, Cause cause) {
  const EntryKey& key = entry.key;
  if (const SourceFilter& fixed = statics_.filter(key); !fixed.listens()) {
    table_.update(key.segment.vlan, key.group, key.port, change);
  } else if (const FilterChange merged = beside_static(entry.record, change, fixed); !merged.empty()) {
    table_.update(key.segment.vlan, key.group, key.port, merged);
  }
  note_change(entry, change, cause);
}

void GroupPublisher::publish_static(const EntryKey& key, const SourceFilter& before, const SourceFilter& learned) {
  table_.update(key.segment.vlan, key.group, key.port, merge(before, learned), merge(statics_.filter(key), learned));
}

// A join or a change of mode is journalled with an empty source list, and then each source. So a reader of the journal
// can rebuild the table.
void GroupPublisher::note_change(const Entry& entry, const FilterChange& change, Cause cause) {
  const auto note = [&](NoticeKind kind, Cause why, const IpAddress& address) {
    recorder_.note(
        {kind, why, entry.key.port, entry.key.segment.vlan, 0, entry.key.group, address, entry.last_reporter_mac});
  };
  const auto note_sources = [&](const SourceSet& sources) {
    for (const IpAddress& source : sources) {
      const bool admitted = entry.record.admits(source);
      note(admitted ? NoticeKind::source_join : NoticeKind::source_leave, admitted ? Cause::none : cause, source);
    }
  };
  if (!change.listens()) {
    recorder_.count(entry.key.port, Counter::leaves);
    note(NoticeKind::leave, cause, entry.last_reporter);
  } else if (change.listened() && !change.changes_mode()) {
    note_sources(change.toggled);
  } else {
    if (!change.listened()) recorder_.count(entry.key.port, Counter::joins);
    note(change.listened() ? NoticeKind::filter_mode : NoticeKind::join,
         change.exclude ? Cause::exclude : Cause::include, entry.last_reporter);
    if (change.has_sources) note_sources(entry.record.filter().sources);
  }
}

}  // namespace mldsnoop
