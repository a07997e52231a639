// The upkeep of records: timers, others' Queries and clearing up. Reports are in membership_reports.cpp.
#include "controlplane/snooping/memberships.h"

namespace mldsnoop {
namespace {

// Work for one step, in records and their sources. It keeps a step to about a millisecond.
constexpr size_t kWorkPerStep = 1024;
constexpr size_t kSourcesPerEntry = 4;
constexpr size_t kLeastSideRoom = 65536;
// A Query that allows no time at all would cut a listener off before it could answer.
constexpr Duration kLeastResponseDelay = 100ms;

Cause expiry_cause(const Entry& entry) { return entry.leaving ? Cause::left : Cause::timed_out; }

}  // namespace

void Memberships::configure(size_t max_entries) {
  const size_t ports = context_.ports.size();
  entry_room_.resize(max_entries, ports);
  source_room_.resize(std::max(kSourcesPerEntry * max_entries, kLeastSideRoom), ports);
  host_room_.resize(std::max(max_entries, kLeastSideRoom), ports);
  publisher_.configure();
  context_.records_need_review = true;
}

const Entry* Memberships::find(const EntryKey& key) const {
  const Id id = entries_.find(key);
  return id != EntryTable::kNone && is_current(entries_[id]) ? &entries_[id] : nullptr;
}

size_t Memberships::size() const {
  return learned() + std::count_if(statics().begin(), statics().end(),
                                   [&](const auto& fixed) { return entries_.find(fixed.first) == EntryTable::kNone; });
}

void Memberships::finish_edit(Id id, size_t sources_before, size_t hosts_before, Cause cause) {
  Entry& entry = entries_[id];
  const PortId port = entry.key.port;
  entry.record.expire(context_.now);
  if (entry.record.empty()) entry.hosts.reset();
  const size_t hosts_after = entry.hosts ? entry.hosts->size() : 0;
  if (sources_before != entry.record.sources().size())
    source_room_.change(port, sources_before, entry.record.sources().size());
  if (hosts_before != hosts_after) host_room_.change(port, hosts_before, hosts_after);

  entry.record.write_filter(after_);
  if (after_ != before_) {
    publisher_.publish(entry, before_, after_, cause);
  } else if (entry.record.overflowed()) {
    publisher_.proxy(entry.key.vlan, entry.key.group);
  }
  if (!entry.record.empty()) {
    deadlines_.schedule_by(id, entry.record.next_deadline());
    return;
  }
  deadlines_.schedule(id, kNever);
  entry_room_.change(port, 1, 0);
  entries_.erase(id);
}

void Memberships::remove(Id id, Cause cause) {
  edit_entry(id, [&](Entry& entry) {
    entry.record = {};
    return cause;
  });
}

void Memberships::hear_query(Vlan& vlan, const Query& query) {
  if (query.is_general() || query.suppress) return;
  Doubt doubt{.group = query.sources.empty()};
  doubt.sources.assign(query.sources);
  const Time limit =
      context_.now + vlan.timers().last_listener_query_count() * std::max(query.response_delay, kLeastResponseDelay);
  for (const PortId port : vlan.members()) {
    const Id id = entries_.find({vlan.id(), port, query.group});
    if (id == EntryTable::kNone || !entries_[id].record.lower_timers(doubt, limit)) continue;
    entries_[id].leaving = true;
    deadlines_.schedule_by(id, limit);
  }
}

void Memberships::send_due_queries(Entry& entry, Vlan& vlan) const {
  entry.record.send_due_queries(context_.now, vlan.timers(), [&](bool suppress, const SourceSet& sources) {
    vlan.send_specific_query(entry.key.port, entry.key.group, suppress, sources);
  });
}

void Memberships::fire_timers(Id id) {
  if (!is_current(entries_[id])) {
    review(id);
  } else if (const Time next = entries_[id].record.next_deadline(); next > context_.now) {
    // It has been refreshed since it was scheduled.
    edit_entry(id, [&](Entry& entry) {
      if (entry.hosts) entry.hosts->expire(context_.now);
      deadlines_.schedule(id, next);
      return Cause::none;
    });
  } else {
    deadlines_.schedule(id, kNever);
    edit_entry(id, [&](Entry& entry) {
      Vlan& vlan = *vlans_[entry.key.vlan];
      if (!entry.record.empty()) {
        send_due_queries(entry, vlan);
      } else if (entry.is_unanswered(vlan.evidence(), context_.now)) {
        context_.evidence.silent_hosts.note({entry.key.vlan, entry.key.port, entry.last_reporter}, entry.key.group,
                                            context_.now);
      }
      return expiry_cause(entry);
    });
  }
}

// Holds an entry against the links, VLANs and settings as they are now.
void Memberships::review(Id id) {
  Entry& entry = entries_[id];
  if (!entry.in_use()) return;
  const Port& port = context_.ports[entry.key.port];
  if (!is_current(entry)) {
    remove(id, port.last_forgotten);
  } else if (!port.settings.permits(entry.key.group)) {
    remove(id, Cause::policy);
  } else {
    publisher_.proxy(entry.key.vlan, entry.key.group);
    if (!entry.hosts || port.settings.fast_leave == FastLeave::tracked) return;
    host_room_.change(entry.key.port, entry.hosts->size(), 0);
    entry.hosts.reset();
  }
}

void Memberships::advance() {
  if (std::exchange(context_.records_need_review, false)) {
    reviews_left_ = entries_.end();
    for (const auto& fixed : statics()) publisher_.proxy(fixed.first.vlan, fixed.first.group);
  }
  const auto cost = [&](Id id) { return 1 + entries_[id].record.sources().size() / 4; };
  for (size_t work = 0; work < kWorkPerStep;) {
    const auto id = deadlines_.due(context_.now);
    if (!id) break;
    work += cost(*id);
    fire_timers(*id);
  }
  // Going round from wherever the last review stopped means that repeated requests still reach every entry.
  for (size_t work = 0; work < kWorkPerStep && reviews_left_ > 0; --reviews_left_) {
    review_at_ = (review_at_ + 1) % entries_.end();
    work += cost(review_at_);
    review(review_at_);
  }
  for (size_t work = 0; work < kWorkPerStep && !context_.groups_to_proxy.empty(); ++work) {
    publisher_.proxy(context_.groups_to_proxy.front().first, context_.groups_to_proxy.front().second);
    context_.groups_to_proxy.pop_front();
  }
}

Time Memberships::next_deadline() const {
  const bool has_work = context_.records_need_review || reviews_left_ > 0 || !context_.groups_to_proxy.empty();
  return has_work ? context_.now : deadlines_.next();
}

}  // namespace mldsnoop
