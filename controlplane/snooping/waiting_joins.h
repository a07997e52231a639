// The latest joins that max-groups refused on one port, kept until there is room. A host that changes channel joins
// before its old record has gone, and would not report again until the next General Query. ReportHandler owns it, on
// the control thread.
#pragma once

#include <deque>

#include "common/event.h"
#include "common/source_filter.h"
#include "common/wire/messages.h"
#include "controlplane/snooping/switch_context.h"

namespace mldsnoop {

class WaitingJoins {
 public:
  struct Join {
    Event event;  // without its body
    IpAddress group;
    SourceFilter filter;
    uint32_t generation;
    Time expires;
  };

  // Applies a host's Report to its waiting join, so that a later leave removes the join.
  void note(Join join, RecordType type) {
    const auto known = std::find_if(joins_.begin(), joins_.end(), [&](const Join& each) {
      return each.event.vlan == join.event.vlan && each.group == join.group && each.event.source == join.event.source;
    });
    const SourceFilter before = known != joins_.end() ? known->filter : SourceFilter();
    if (known != joins_.end()) joins_.erase(known);
    const SourceSet& listed = join.filter.sources;
    if (type == RecordType::is_in || type == RecordType::allow) join.filter = merge(before, join.filter);
    if (type == RecordType::block)
      join.filter = {before.exclude, before.exclude ? before.sources + listed : before.sources - listed};
    if (!join.filter.listens() || join.filter.sources.size() > kMostSources) return;
    if (joins_.size() == kMostJoins) joins_.pop_front();
    joins_.push_back(std::move(join));
  }

  bool empty() const { return joins_.empty(); }
  // Takes every join, the newest first, since that is the likeliest to be wanted still.
  std::deque<Join> take() {
    std::reverse(joins_.begin(), joins_.end());
    return std::exchange(joins_, {});
  }
  void put_back(Join join) { joins_.push_front(std::move(join)); }

 private:
  static constexpr size_t kMostJoins = 64;
  static constexpr size_t kMostSources = 1024;

  std::deque<Join> joins_;
};

}  // namespace mldsnoop
