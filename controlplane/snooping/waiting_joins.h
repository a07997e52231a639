// The latest joins that one limit has refused, kept until there is room. A host that changes channel joins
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

  // A VLAN's limit is for one subscriber, and there may be thousands of those.
  explicit WaitingJoins(bool is_of_one_vlan)
      : most_joins_(is_of_one_vlan ? 8 : 64), most_sources_(is_of_one_vlan ? 32 : 1024) {}

  // Applies a host's Report to its waiting join, so that a later leave removes the join.
  void note(Join join, RecordType type) {
    const auto known = find(join.event, join.group);
    const SourceFilter before = known != joins_.end() ? known->filter : SourceFilter();
    if (known != joins_.end()) joins_.erase(known);
    const SourceSet& listed = join.filter.sources;
    if (type == RecordType::is_in || type == RecordType::allow) join.filter = merge(before, join.filter);
    if (type == RecordType::block)
      join.filter = {before.exclude, before.exclude ? before.sources + listed : before.sources - listed};
    if (!join.filter.listens() || join.filter.sources.size() > most_sources_) return;
    if (joins_.size() == most_joins_) joins_.pop_front();
    joins_.push_back(std::move(join));
  }

  bool has_join_of(const Event& host, const IpAddress& group) { return find(host, group) != joins_.end(); }
  bool empty() const { return joins_.empty(); }
  // Takes every join, the newest first, since that is the likeliest to be wanted still.
  std::deque<Join> take() {
    std::reverse(joins_.begin(), joins_.end());
    return std::exchange(joins_, {});
  }
  void put_back(Join join) {
    if (joins_.size() < most_joins_) joins_.push_front(std::move(join));
  }

 private:
  std::deque<Join>::iterator find(const Event& host, const IpAddress& group) {
    return std::find_if(joins_.begin(), joins_.end(), [&](const Join& each) {
      return each.event.vlan == host.vlan && each.group == group && each.event.source == host.source;
    });
  }

  size_t most_joins_;
  size_t most_sources_;
  std::deque<Join> joins_;
};

}  // namespace mldsnoop
