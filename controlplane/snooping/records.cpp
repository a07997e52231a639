#include "controlplane/snooping/records.h"

#include "controlplane/config/setting_table.h"

namespace mldsnoop {
namespace {

// Work for one step, in records and their sources. It keeps a step to about a millisecond.
constexpr size_t kWorkPerStep = 1024;
constexpr size_t kSourcesPerEntry = 4;
constexpr size_t kLeastSideRoom = 65536;
// A Query that allows no time at all would cut a listener off before it could answer.
constexpr Duration kLeastResponseDelay = 100ms;

}  // namespace

Records::Records(const SwitchContext& context, const Segments& segments, GroupTable& table)
    : context_(context),
      segments_(segments),
      publisher_(table, context.recorder, statics_),
      proxy_(context.now, segments, entries_, statics_) {}

void Records::set_capacity(size_t max_entries) {
  const size_t ports = context_.ports.size();
  for (FamilyLimits& each : limits_) {
    each.entries.resize(max_entries, ports);
    each.sources.resize(std::max(kSourcesPerEntry * max_entries, kLeastSideRoom), ports);
    each.hosts.resize(std::max(max_entries, kLeastSideRoom), ports);
  }
}

void Records::configure_port(PortId port, const PortSettings& old) {
  const PortSettings& settings = context_.ports[port];
  if (effects_of_change(old, settings).has(Effect::review_records)) review_all();
  if (old.static_groups == settings.static_groups && old.pvid == settings.pvid) return;
  statics_.configure(port, settings, [&](const EntryKey& key, const SourceFilter& before) {
    const Id id = entries_.find(key);
    publisher_.publish_static(key, before, id != EntryTable::kNone ? entries_[id].record.filter() : SourceFilter());
    speak_for(key.segment, key.group);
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
  // What hosts request can change behind an overflow.
  const bool was_overflowed = before.filter_summary.listed == RouterRecord::State::unknown;
  if (was_overflowed && !entry.record.overflowed()) {
    proxy_.speak_for(entry.key.segment, entry.key.group);
  } else if (!change.empty() ||
             (entry.record.overflowed() && (!was_overflowed || before.sources != entry.record.source_count()))) {
    proxy_.follow(entry, change);
  }
  if (!entry.record.empty()) {
    deadlines_.schedule_by(id, entry.record.next_deadline());
    return;
  }
  deadlines_.schedule(id, kNever);
  limits(entry.key).entries.change(port, 1, 0);
  entries_.erase(id);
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
    // A router that hears only us cannot know of an IGMPv1 host, which would answer too late.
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
    // It has been refreshed since it was scheduled.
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

uint32_t Records::drop(PortSet ports, Cause cause) {
  for (const PortId port : ports) last_dropped_for_[port] = cause;
  review_all();
  return generations_ = (generations_ + 1) % Entry::kGenerations;
}

void Records::speak_for_some() {
  for (size_t work = 0; work < kWorkPerStep && !unspoken_.empty(); ++work) {
    const auto [segment, group] = unspoken_.extract(unspoken_.begin()).value();
    proxy_.speak_for(segment, group);
  }
  const StaticGroups::Filters& all = statics_.all();
  for (size_t work = 0; work < kWorkPerStep && (next_static_ || !unspoken_statics_.empty()); ++work) {
    if (!next_static_) {
      // In rotation, so that one segment's flapping router holds up no other.
      auto next = unspoken_statics_.upper_bound(last_static_segment_);
      if (next == unspoken_statics_.end()) next = unspoken_statics_.begin();
      last_static_segment_ = unspoken_statics_.extract(next).value();
      next_static_ = {last_static_segment_};
    }
    auto each = all.lower_bound(*std::exchange(next_static_, std::nullopt));
    if (each == all.end() || each->first.segment != last_static_segment_) continue;
    proxy_.speak_for(last_static_segment_, each->first.group);
    if (++each != all.end()) next_static_ = each->first;
  }
}

void Records::check_ports() {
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
    remove(id, segments_.find(entry.key.segment) != nullptr ? last_dropped_for_[port] : Cause::reconfigured);
  } else if (!context_.ports[port].permits(entry.key.group)) {
    remove(id, Cause::policy);
  } else {
    proxy_.review(entry);
    if (!entry.hosts || context_.ports[port].fast_leave == FastLeave::tracked) return;
    limits(entry.key).hosts.change(port, entry.hosts->size(), 0);
    entry.hosts.reset();
  }
}

void Records::advance() {
  const auto cost = [&](Id id) { return 1 + entries_[id].record.source_count() / 4; };
  for (size_t work = 0; work < kWorkPerStep;) {
    const auto id = deadlines_.due(context_.now);
    if (!id) break;
    work += cost(*id);
    fire_timers(*id);
  }
  // Going round from wherever the last review stopped means that repeated requests still reach every entry.
  for (size_t work = 0; work < kWorkPerStep && reviews_left_ > 0; --reviews_left_) {
    review_at_ = (review_at_ + 1) % review_end_;
    work += cost(review_at_);
    review(review_at_);
  }
  speak_for_some();
  check_ports();
}

Time Records::next_deadline() const {
  if (reviews_left_ > 0 || !unspoken_.empty() || !unspoken_statics_.empty() || next_static_) return context_.now;
  return std::min(deadlines_.next(), std::max(record_checks_.next_deadline(), context_.now));
}

}  // namespace mldsnoop
