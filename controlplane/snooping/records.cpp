#include "controlplane/snooping/records.h"

#include "controlplane/config/setting_table.h"

namespace mldsnoop {
namespace {

// Work for one step, in records and their sources. It keeps a step to about a millisecond.
constexpr size_t kWorkPerStep = 1024;
constexpr size_t kSourcesPerEntry = 4;
constexpr size_t kLeastSideRoom = 65536;  // for sources, and for tracked hosts
// A Query that allows no time at all would cut a listener off before it could answer.
constexpr Duration kLeastResponseDelay = 100ms;

size_t work_for(const Entry& entry) { return 1 + entry.record.source_count() / 4; }

}  // namespace

Records::Records(const SwitchContext& context, const Segments& segments, RecordTasks& tasks, Tables& tables)
    : context_(context),
      segments_(segments),
      tasks_(tasks),
      publisher_(tables.groups, context.recorder, statics_),
      proxy_(entries_, statics_),
      subscribers_(context, segments, entries_, statics_, tables.copies),
      admission_(context, segments, entries_, statics_) {}

void Records::set_capacity(size_t max_entries) {
  const size_t ports = context_.ports.size();
  for (FamilyLimits& each : limits_) {
    each.entries.resize(max_entries, ports);
    each.sources.resize(std::max(kSourcesPerEntry * max_entries, kLeastSideRoom), ports);
    each.hosts.resize(std::max(max_entries, kLeastSideRoom), ports);
  }
}

void Records::set_channels(const Channels& channels) {
  admission_.rates().set_channels(channels);
  admission_.forget_rates();
}

void Records::follow_segment(SegmentId id) {
  if (statics_.has_any_in(id)) tasks_.report_static_groups(id);
  if (segments_.find(id) != nullptr) subscribers_.join_groups_in(id);
}

void Records::configure_port(PortId port, const PortSettings& old) {
  const PortSettings& settings = context_.ports[port];
  if (effects_of_change(old, settings).has(Effect::review_records)) tasks_.review_records();
  if (old.max_groups != settings.max_groups || old.max_bandwidth != settings.max_bandwidth) {
    // Admission counts only the records of ports that have a limit.
    tasks_.review_records();
    admission_.note_freed({port, kNoVlan});
  }
  if (old.static_groups == settings.static_groups && old.pvid == settings.pvid) return;
  statics_.configure(port, settings, [&](const EntryKey& key, const SourceFilter& before) {
    const Id id = entries_.find(key);
    publisher_.publish_static(key, before, id != EntryTable::kNone ? entries_[id].record.filter() : SourceFilter());
    tasks_.report_group(key.segment, key.group);
    subscribers_.follow(key);
  });
}

const Entry* Records::find(const EntryKey& key) const {
  const Id id = entries_.find(key);
  return id != EntryTable::kNone && is_current(entries_[id]) ? &entries_[id] : nullptr;
}

size_t Records::size() const {
  return learned() + std::count_if(statics_.all().begin(), statics_.all().end(),
                                   [&](const auto& fixed) { return entries_.find(fixed.first) == EntryTable::kNone; });
}

Records::Id Records::insert(const EntryKey& key, uint64_t hash, const Segment& segment) {
  MLDSNOOP_ASSERT(entry_room(key) > 0 && entries_.find(key, hash) == EntryTable::kNone);
  limits(key).entries.change(key.port, 0, 1);
  const Id id = entries_.insert(key, hash);
  entries_[id].generation = segment.generation(key.port);
  entries_[id].created = context_.now;
  return id;
}

void Records::finish_edit(Id id, const Before& before, Cause cause) {
  Entry& entry = entries_[id];
  const PortId port = entry.key.port;
  MLDSNOOP_ASSERT(entry.in_use() && entries_.find(entry.key) == id);
  entry.record.expire(context_.now);
  if (entry.record.empty()) entry.hosts.reset();
  const size_t hosts = entry.hosts ? entry.hosts->size() : 0;
  if (before.sources != entry.record.source_count())
    limits(entry.key).sources.change(port, before.sources, entry.record.source_count());
  if (before.hosts != hosts) limits(entry.key).hosts.change(port, before.hosts, hosts);

  const FilterChange change = entry.record.take_change(before.filter_summary);
  if (!change.empty()) publisher_.publish(entry, change, cause);
  // An overflowed record admits every source whatever its hosts request, but the proxy reports what they request.
  const bool was_overflowed = before.filter_summary.listed == RouterRecord::State::unknown;
  if (was_overflowed && !entry.record.overflowed()) {
    report_group(entry.key.segment, entry.key.group);
  } else if (!change.empty() ||
             (entry.record.overflowed() && (!was_overflowed || before.sources != entry.record.source_count()))) {
    Segment* segment = segments_.find(entry.key.segment);
    if (segment != nullptr && segment->settings().is_proxy_for(entry.key.group))
      segment->report_upstream(proxy_.report_change(*segment, entry, change));
  }
  if (!change.empty() || entry.hosts || entry.record.overflowed() || entry.record.empty()) follow_record(id);
  if (!entry.record.empty()) {
    deadlines_.schedule_by(id, entry.record.next_deadline());
    return;
  }
  deadlines_.schedule(id, kNever);
  limits(entry.key).entries.change(port, 1, 0);
  entries_.erase(id);
}

inline void Records::follow_record(Id id) {
  const EntryKey& key = entries_[id].key;
  if (subscribers_.concerns(key)) subscribers_.follow(key);
  if (admission_.concerns(key)) admission_.follow(id);
}

void Records::remove(Id id, Cause cause) {
  edit(id, [&](Entry& entry) {
    entry.record.clear();
    return cause;
  });
}

void Records::hear_query(const Segment& segment, PortSet heard_on, const Query& query) {
  if (query.is_general() || query.suppress) return;
  QueryAction to_query{.group = query.sources.empty()};
  to_query.sources.assign(query.sources);
  const Time limit =
      context_.now + segment.timers().last_listener_query_count() * std::max(query.response_delay, kLeastResponseDelay);
  for (const PortId port : heard_on) {
    const Id id = entries_.find({segment.id(), port, query.group});
    if (id == EntryTable::kNone) continue;
    RouterRecord& record = entries_[id].record;
    // A router that hears only our proxy cannot know of an IGMPv1 host, which would answer too late.
    if (record.is_igmp1(context_.now) && segment.settings().is_proxy_for(query.group)) continue;
    if (!record.lower_timers(to_query, limit)) continue;
    entries_[id].leaving = true;
    deadlines_.schedule_by(id, limit);
  }
}

bool Records::check_leave(Entry& entry, Segment& segment, const QueryAction& to_query) {
  const PortId port = entry.key.port;
  if (!limits(entry.key).provoked_queries[port].allows(context_.now, context_.ports[port].query_rate_limit))
    return false;
  entry.record.start_queries(to_query, context_.now, segment.timers());
  send_due_queries(entry, segment);
  return true;
}

void Records::send_due_queries(Entry& entry, Segment& segment) {
  const PortId port = entry.key.port;
  entry.record.send_due_queries(context_.now, segment.timers(), [&](bool suppress, const SourceSet& sources) {
    limits(entry.key).provoked_queries[port].spend(
        segment.send_specific_query(port, entry.key.group, suppress, sources));
  });
}

void Records::fire_timers(Id id) {
  const Time now = context_.now;
  if (!is_current(entries_[id])) {
    review(id);
  } else if (const Time next = entries_[id].record.next_deadline(); next > now) {
    // A Report has refreshed the record since it was scheduled.
    edit(id, [&](Entry& entry) {
      if (entry.hosts) entry.hosts->expire(now);
      deadlines_.schedule(id, next);
      return Cause::none;
    });
  } else {
    deadlines_.schedule(id, kNever);
    edit(id, [&](Entry& entry) {
      Segment& segment = *segments_.find(entry.key.segment);
      if (!entry.record.empty()) {
        send_due_queries(entry, segment);
      } else if (entry.is_unanswered(segment.evidence(), segment.settings(), now)) {
        context_.recorder.evidence.silent_hosts.note({entry.key.segment.vlan, entry.key.port, entry.last_reporter},
                                                     entry.key.group, now);
      }
      return entry.leaving ? Cause::left : Cause::timed_out;
    });
  }
}

void Records::report_group(SegmentId segment, const IpAddress& group) {
  if (Segment* found = segments_.find(segment)) found->report_upstream(proxy_.report_group(*found, group));
}

void Records::report_some_groups() {
  for (size_t work = 0; work < kWorkPerStep; ++work) {
    const auto task = tasks_.take_group();
    if (!task) break;
    report_group(task->first, task->second);
  }
  const StaticGroups::Filters& all = statics_.all();
  for (size_t work = 0; work < kWorkPerStep; ++work) {
    if (!next_static_) {
      const auto segment = tasks_.take_static_groups();
      if (!segment) break;
      next_static_ = {*segment};
    }
    const SegmentId segment = next_static_->segment;
    auto each = all.lower_bound(*std::exchange(next_static_, std::nullopt));
    if (each == all.end() || each->first.segment != segment) continue;
    report_group(segment, each->first.group);
    subscribers_.follow(each->first);
    if (++each != all.end() && each->first.segment == segment) next_static_ = each->first;
  }
}

// A new review goes on from where the last one stopped, so that repeated requests still reach every entry.
void Records::review_some() {
  if (tasks_.take_review()) reviews_left_ = review_end_ = entries_.end();
  for (size_t work = 0; work < kWorkPerStep && reviews_left_ > 0; --reviews_left_) {
    review_at_ = (review_at_ + 1) % review_end_;
    work += work_for(entries_[review_at_]);
    review(review_at_);
  }
}

void Records::check_ports() {
  for (size_t work = 0; work < kWorkPerStep; ++work) {
    const auto scope = record_checks_.take_due_vlan(context_.now);
    if (!scope) break;
    for (const Id id : admission_.records_in(*scope, RecordChecks::kRecordsPerCheck)) {
      if (is_current(entries_[id]) && !entries_[id].leaving) check_record(id);
      ++work;
    }
  }
  constexpr size_t kRecordsPerStep = 16 * kWorkPerStep;
  for (size_t work = 0; work < kRecordsPerStep; ++work) {
    const auto id = record_checks_.next_record(entries_.end(), context_.now);
    if (!id) return;
    const Entry& entry = entries_[*id];
    if (is_current(entry) && !entry.leaving && record_checks_.take(entry.key.port)) check_record(*id);
  }
}

// As for a leave of the whole group (RFC 9777 section 7.6.3).
void Records::check_record(Id id) {
  Segment& segment = *segments_.find(entries_[id].key.segment);
  // IGMPv1 cannot ask about one group, and its hosts would answer too late.
  if (!segment.can_query_group(entries_[id].key.group) || entries_[id].record.is_igmp1(context_.now)) return;
  edit(id, [&](Entry& entry) {
    if (!entry.record.empty()) check_leave(entry, segment, entry.record.query_everything());
    return Cause::timed_out;
  });
}

void Records::review(Id id) {
  Entry& entry = entries_[id];
  if (!entry.in_use()) return;
  const PortId port = entry.key.port;
  if (!is_current(entry)) {
    remove(id, segments_.find(entry.key.segment) != nullptr ? tasks_.drop_cause(port) : Cause::reconfigured);
  } else if (!segments_.find(entry.key.segment)->permits(port, entry.key.group)) {
    remove(id, Cause::policy);
  } else {
    Segment& segment = *segments_.find(entry.key.segment);
    segment.report_upstream(proxy_.report_current_state(segment, entry));
    if (entry.hosts && !tracks_hosts(context_.ports[port])) {
      limits(entry.key).hosts.change(port, entry.hosts->size(), 0);
      entry.hosts.reset();
    }
    follow_record(id);
  }
}

void Records::advance() {
  for (size_t work = 0; work < kWorkPerStep;) {
    const auto id = deadlines_.due(context_.now);
    if (!id) break;
    work += work_for(entries_[*id]);
    fire_timers(*id);
  }
  review_some();
  report_some_groups();
  check_ports();
}

Time Records::next_deadline() const {
  if (reviews_left_ > 0 || next_static_ || !tasks_.empty()) return context_.now;
  return std::min(deadlines_.next(), std::max(record_checks_.next_deadline(), context_.now));
}

}  // namespace mldsnoop
