// Tells the workers, the routers and the journal what ports want, whether learned or static.
#pragma once

#include "controlplane/bridge/vlan.h"
#include "controlplane/snooping/entry_table.h"

namespace mldsnoop {

class Publisher {
 public:
  using Statics = std::map<EntryKey, SourceFilter>;

  Publisher(Context& context, const Vlans& vlans, const EntryTable& entries)
      : context_(context), vlans_(vlans), entries_(entries) {}

  // The entry's record has gone from one filter to the other. `cause` says why, if it admits less.
  void publish(const Entry& entry, const SourceFilter& before, const SourceFilter& after, Cause cause);
  // Takes the static groups from the ports' settings.
  void configure();
  // Brings a proxy's routers up to date.
  void proxy(VlanId id, const Ipv6Address& group);

  const Statics& statics() const { return statics_; }
  SourceFilter static_filter(const EntryKey& key) const;

 private:
  void note_change(const Entry& entry, const SourceFilter& before, const SourceFilter& after, Cause cause);
  SourceFilter reportable_filter(const Vlan& vlan, const EntryKey& key) const;

  Context& context_;
  const Vlans& vlans_;
  const EntryTable& entries_;
  Statics statics_;
};

}  // namespace mldsnoop
