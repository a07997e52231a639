// Every port's records: their room, their timers and their clearing up. Each change is published as it is made.
#pragma once

#include <set>

#include "common/deadline_queue.h"
#include "common/room.h"
#include "common/token_bucket.h"
#include "controlplane/snooping/group_publisher.h"
#include "controlplane/snooping/proxy_reporter.h"
#include "controlplane/snooping/record_checks.h"

namespace mldsnoop {

class Records {
 public:
  using Id = EntryTable::Id;

  Records(const SwitchContext& context, const Segments& segments, GroupTable& table);

  void set_capacity(size_t max_entries);
  // The port's settings have changed from `old`.
  void configure_port(PortId port, const PortSettings& old);

  // The entry must have room. It is removed again unless an `edit` gives it something.
  Id insert(const EntryKey& key, uint64_t hash, const Segment& segment);
  // Runs `change` on the entry with its timers up to date, then accounts, publishes and schedules what came of it.
  template <class Change>
  void edit(Id id, Change change);
  // Another node's specific Query (RFC 9777 section 7.6.1).
  void hear_query(const Segment& segment, PortSet heard_on, const Query& query);
  // Asks whether anyone still wants what is in doubt. Returns false if the port's rate limit forbids it.
  bool check_leave(Entry& entry, Segment& segment, const QueryAction& to_query);

  // These are carried out by `advance`.
  uint32_t drop(PortSet ports, Cause cause);
  void review_all() { reviews_left_ = review_end_ = entries_.end(); }
  void speak_for(SegmentId segment, const IpAddress& group) { unspoken_.emplace(segment, group); }
  void speak_for_statics(SegmentId segment) { unspoken_statics_.insert(segment); }
  // Asks whether the port's groups are still wanted, since a join there has found no room.
  void check_port(PortId port) { record_checks_.request(port); }
  // Holds an entry against the links, VLANs and settings as they are now.
  void review(Id id);

  // A bounded step of timers and clearing up.
  void advance();
  Time next_deadline() const;

  EntryTable& entries() { return entries_; }
  const EntryTable& entries() const { return entries_; }
  void prefetch_published(const EntryKey& key) const { publisher_.prefetch_slot(key); }
  // False for an entry that is unused, or has been dropped and only waits to be removed.
  bool is_current(const Entry& entry) const {
    const Segment* segment = segments_.find(entry.key.segment);
    return segment != nullptr && entry.generation == segment->generation(entry.key.port);
  }
  const Entry* find(const EntryKey& key) const;
  const StaticGroups& statics() const { return statics_; }

  size_t entry_room(const EntryKey& key) const { return limits_[key.segment.family].entries.available(key.port); }
  size_t source_room(const EntryKey& key) const { return limits_[key.segment.family].sources.available(key.port); }
  size_t host_room(const EntryKey& key) const { return limits_[key.segment.family].hosts.available(key.port); }
  size_t learned() const { return limits_[Family::ipv6].entries.used() + limits_[Family::ipv4].entries.used(); }
  size_t learned(PortId port) const {
    return limits_[Family::ipv6].entries.used(port) + limits_[Family::ipv4].entries.used(port);
  }
  size_t sources() const { return limits_[Family::ipv6].sources.used() + limits_[Family::ipv4].sources.used(); }
  // Learned and static together, as `show groups` lists them.
  size_t size() const;

 private:
  struct Before {
    RouterRecord::FilterSummary filter_summary;
    size_t sources;
    size_t hosts;
  };

  // Each family has its own, so that neither can use up the other's.
  struct FamilyLimits {
    Room entries;
    Room sources;
    Room hosts;
    std::array<TokenBucket, kMaxPorts> provoked_queries{};
  };

  FamilyLimits& limits(const EntryKey& key) { return limits_[key.segment.family]; }

  void finish_edit(Id id, const Before& before, Cause cause);
  void fire_timers(Id id);
  void send_due_queries(Entry& entry, Segment& segment);
  void remove(Id id, Cause cause);
  void check_ports();
  void check_record(Id id);
  void speak_for_some();

  const SwitchContext& context_;
  const Segments& segments_;
  EntryTable entries_;
  StaticGroups statics_;
  GroupPublisher publisher_;
  ProxyReporter proxy_;
  DeadlineQueue deadlines_;
  ByFamily<FamilyLimits> limits_{};
  std::array<Cause, kMaxPorts> last_dropped_for_{};
  uint32_t generations_ = 0;
  Id review_at_ = 0;
  Id review_end_ = 0;
  size_t reviews_left_ = 0;
  // Sets, so that a neighbour who keeps asking for the same work adds nothing.
  std::set<std::pair<SegmentId, IpAddress>> unspoken_;
  std::set<SegmentId> unspoken_statics_;
  std::optional<EntryKey> next_static_;  // while one segment's are being gone through
  SegmentId last_static_segment_{};
  RecordChecks record_checks_;
};

// `change` returns why the record may now admit less.
template <class Change>
void Records::edit(Id id, Change change) {
  Entry& entry = entries_[id];
  const Before before{entry.record.filter_summary(), entry.record.source_count(),
                      entry.hosts ? entry.hosts->size() : 0};
  entry.record.expire(context_.now);
  const Cause cause = change(entry);
  finish_edit(id, before, cause);
}

}  // namespace mldsnoop
