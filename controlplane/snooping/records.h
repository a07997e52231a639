// Every port's group records: their limits, their timers and their removal. Each change goes to the published table and
// to the proxy as it is made. ReportHandler edits the records and Snooping advances them, on the control thread.
#pragma once

#include "common/deadline_queue.h"
#include "common/port_quota.h"
#include "common/token_bucket.h"
#include "controlplane/snooping/group_publisher.h"
#include "controlplane/snooping/proxy_reporter.h"
#include "controlplane/snooping/record_checks.h"
#include "controlplane/snooping/subscribers.h"
#include "dataplane/tables/tables.h"

namespace mldsnoop {

// Whether the port's records keep each host apart.
inline bool tracks_hosts(const PortSettings& port) { return port.fast_leave == FastLeave::tracked || port.to_unicast; }

class Records {
 public:
  using Id = EntryTable::Id;

  Records(const SwitchContext& context, const Segments& segments, RecordTasks& tasks, Tables& tables);

  void set_capacity(size_t max_entries);
  // The port's settings have changed from `old`.
  void configure_port(PortId port, const PortSettings& old);

  void set_channels(const Channels& channels);
  // The segment has just been made, or removed.
  void follow_segment(SegmentId id);

  // The entry must have room. It is removed again unless an `edit` gives it something.
  Id insert(const EntryKey& key, uint64_t hash, const Segment& segment);
  // Runs `change` on the entry with its timers up to date, then accounts, publishes and schedules what came of it.
  template <class Change>
  void edit(Id id, Change change);
  // Another node's specific Query (RFC 9777 section 7.6.1).
  void hear_query(const Segment& segment, PortSet heard_on, const Query& query);
  // Starts the specific Queries that ask whether anyone on the port still wants the group or the sources. Returns false
  // if the port's query-rate-limit forbids it.
  bool check_leave(Entry& entry, Segment& segment, const QueryAction& to_query);

  // Asks whether the groups under a limit are still wanted, since a join there has found no room. `advance` does it.
  void check_groups(LimitScope scope) { record_checks_.request(scope, context_.now); }
  // Removes the entry if it has been dropped or is now forbidden, and otherwise reports it to routers that lack it.
  void review(Id id);

  // A bounded step of timers and of the queued tasks.
  void advance();
  Time next_deadline() const;

  Admission& admission() { return admission_; }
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
  // An entry before an edit.
  struct Before {
    RouterRecord::FilterSummary filter_summary;
    size_t sources;
    size_t hosts;
  };

  // Each family has its own limits, so that neither can use up the other's.
  struct FamilyLimits {
    PortQuota entries;
    PortQuota sources;
    PortQuota hosts;
    std::array<TokenBucket, kMaxPorts> provoked_queries{};
  };

  FamilyLimits& limits(const EntryKey& key) { return limits_[key.segment.family]; }

  void finish_edit(Id id, const Before& before, Cause cause);
  void fire_timers(Id id);
  void send_due_queries(Entry& entry, Segment& segment);
  void remove(Id id, Cause cause);
  void follow_record(Id id);
  void check_ports();
  void check_record(Id id);
  void review_some();
  void report_some_groups();
  void report_group(SegmentId segment, const IpAddress& group);

  const SwitchContext& context_;
  const Segments& segments_;
  RecordTasks& tasks_;
  EntryTable entries_;
  StaticGroups statics_;
  GroupPublisher publisher_;
  ProxyReporter proxy_;
  Subscribers subscribers_;
  Admission admission_;
  DeadlineQueue deadlines_;
  ByFamily<FamilyLimits> limits_{};
  Id review_at_ = 0;
  Id review_end_ = 0;
  size_t reviews_left_ = 0;
  std::optional<EntryKey> next_static_;  // while one segment's static groups are being reported
  RecordChecks record_checks_;
};

// `change` returns the cause that the journal gives if the record now admits less.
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
