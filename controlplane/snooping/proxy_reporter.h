// Works out what each router port must be told that the other ports want (RFC 4605 section 4.1): their static groups
// always, and their records where we are the proxy or the router may have missed them. It changes nothing. Records
// calls it, on the control thread, and gives the result to the segment.
#pragma once

#include "controlplane/snooping/segment.h"
#include "controlplane/snooping/static_groups.h"

namespace mldsnoop {

class ProxyReporter {
 public:
  ProxyReporter(const EntryTable& entries, const StaticGroups& statics) : entries_(entries), statics_(statics) {}

  // The group's whole filter, merged over the segment's ports.
  UpstreamUpdates report_group(const Segment& segment, const IpAddress& group) const;
  // For a record that has changed, of a group that we are the proxy for.
  UpstreamUpdates report_change(const Segment& segment, const Entry& entry, const FilterChange& change) const;
  // For a record that has not changed, in case a router lacks it.
  UpstreamUpdates report_current_state(const Segment& segment, const Entry& entry) const;

  // What one port wants of the group, learned and static, less what routers would ignore.
  SourceFilter reportable_filter(const Segment& segment, const EntryKey& key) const {
    return merge(learned_filter(segment, key), static_filter(segment, key));
  }

 private:
  const RouterRecord* record(const EntryKey& key) const;
  SourceFilter learned_filter(const Segment& segment, const EntryKey& key) const;
  const SourceFilter& static_filter(const Segment& segment, const EntryKey& key) const;

  const EntryTable& entries_;
  const StaticGroups& statics_;
};

}  // namespace mldsnoop
