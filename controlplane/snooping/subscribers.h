// The records that are served by rewritten copies: from a multicast VLAN, or to each host's own MAC address. It keeps
// the workers' CopyTable in step with them, and joins their groups in the multicast VLAN as one listener. Records calls
// it, on the control thread.
#pragma once

#include "controlplane/snooping/merged_filter.h"
#include "controlplane/snooping/proxy_reporter.h"
#include "dataplane/tables/copy_table.h"

namespace mldsnoop {

class Subscribers {
 public:
  // A port with more listeners to a group gets it as multicast.
  static constexpr size_t kMostUnicastCopies = 32;

  Subscribers(const SwitchContext& context, const Segments& segments, const EntryTable& entries,
              const StaticGroups& statics, CopyTable& table)
      : context_(context), segments_(segments), entries_(entries), statics_(statics), table_(table) {}

  // False where `follow` would do nothing, which is quick to tell.
  bool concerns(const EntryKey& key) const {
    const Segment* segment = segments_.find(key.segment);
    return !published_.empty() || context_.ports[key.port].to_unicast ||
           (segment != nullptr && !segment->settings().multicast_vlans.empty());
  }
  // Call it when the key's record, its hosts, its static group or the settings may have changed.
  void follow(const EntryKey& key);
  // A multicast VLAN's segment has just been made, and knows nothing of its subscribers.
  void join_groups_in(SegmentId multicast_segment);

 private:
  struct Published {
    VlanId from;
    Subscription subscription;
    SourceFilter reported;  // in the multicast VLAN

    bool operator==(const Published&) const = default;
  };
  using GroupKey = std::pair<SegmentId, IpAddress>;

  std::optional<Published> wanted(const EntryKey& key) const;
  std::vector<Subscription::Host> unicast_hosts(const Entry& entry) const;
  void change_reported(const GroupKey& key, const SourceFilter& before, const SourceFilter& after);

  const SwitchContext& context_;
  const Segments& segments_;
  const EntryTable& entries_;
  const StaticGroups& statics_;
  CopyTable& table_;
  std::map<EntryKey, Published> published_;
  std::map<GroupKey, MergedFilter> reported_;  // by the multicast VLAN's segment
};

}  // namespace mldsnoop
