// Tells each router port what the other ports want (RFC 4605 section 4.1): always their static groups, and their
// records too when we are their proxy, the group is in ssm-map, or the router is being briefed.
#pragma once

#include "controlplane/snooping/segment.h"
#include "controlplane/snooping/static_groups.h"

namespace mldsnoop {

class ProxyReporter {
 public:
  ProxyReporter(const Time& now, const Segments& segments, const EntryTable& entries, const StaticGroups& statics)
      : now_(now), segments_(segments), entries_(entries), statics_(statics) {}

  void follow(const Entry& entry, const FilterChange& change) {
    Segment* segment = segments_.find(entry.key.segment);
    if (segment != nullptr && segment->settings().is_proxy_for(entry.key.group))
      follow_as_proxy(*segment, entry, change);
  }
  void speak_for(SegmentId id, const IpAddress& group);
  // For an entry that has not changed, if anyone needs to hear of it.
  void review(const Entry& entry);

 private:
  void follow_as_proxy(Segment& segment, const Entry& entry, const FilterChange& change);
  const RouterRecord* record(const EntryKey& key) const;
  SourceFilter learned_filter(const Segment& segment, const EntryKey& key) const;
  const SourceFilter& static_filter(const Segment& segment, const EntryKey& key) const;

  const Time& now_;
  const Segments& segments_;
  const EntryTable& entries_;
  const StaticGroups& statics_;
};

}  // namespace mldsnoop
