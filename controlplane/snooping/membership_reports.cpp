// What a Report or a Done does to a port's records.
#include "controlplane/snooping/memberships.h"

namespace mldsnoop {
namespace {

bool is_answer(RecordType type) { return type == RecordType::is_in || type == RecordType::is_ex; }

}  // namespace

void Memberships::take_report(const Event& event, Vlan& vlan) {
  if (event.kind == EventKind::v2_report) {
    wire::for_each_record(event.body(), [&](const ReportRecord& record) { enqueue(event, vlan, record); });
    return;
  }
  const Ipv6Address group = wire::read_group(event.body());
  // A proxy is never suppressed: the host that silenced it may leave without the router hearing.
  if (event.kind == EventKind::v1_report && !vlan.settings().proxy_reporting) vlan.upstream().hear_v1_report(group);
  enqueue(event, vlan, {event.kind == EventKind::done ? RecordType::to_in : RecordType::is_ex, group, {}});
}

inline void Memberships::enqueue(const Event& event, Vlan& vlan, const ReportRecord& record) {
  Request& request = batch_[batch_size_++];
  request = {&event, &vlan, record, entries_.hash({event.vlan, event.port, record.group})};
  entries_.prefetch_index(request.hash);
  if (!is_answer(record.type)) prefetch(context_.tables.groups.view().home(GroupTable::key(event.vlan, record.group)));
  if (batch_size_ == batch_.size()) flush();
}

void Memberships::flush() {
  const auto batch = std::span(batch_).first(std::exchange(batch_size_, 0));
  for (const Request& request : batch) entries_.prefetch_entry(request.hash);
  for (const Request& request : batch) {
    if (is_skipped(request)) {
      context_.count(request.event->port, Counter::records_skipped);
    } else {
      apply(request);
    }
  }
}

// RFC 9777 sections 5.2.13, 6 and 7.4.
inline bool Memberships::is_skipped(const Request& request) {
  const ReportRecord& record = request.record;
  const VlanSettings& settings = request.vlan->settings();
  if (!is_known(record.type) || !record.group.is_reportable()) return true;
  if (request.is_v1() && !settings.v1_compatibility) return true;
  if ((!is_exclude(record.type) && !request.is_v1()) || !settings.is_ssm(record.group)) return false;
  if (is_exclude(record.type)) note_limit(request, NoticeKind::warning, Cause::ssm_without_source, std::nullopt);
  return true;
}

void Memberships::note_limit(const Request& request, NoticeKind kind, Cause cause, std::optional<Counter> counter) {
  const Event& event = *request.event;
  if (counter) context_.count(event.port, *counter);
  context_.note_trouble({kind, cause, event.port, event.vlan, 0, request.record.group, event.source});
}

inline void Memberships::note_reporter(const Request& request, Entry& entry) {
  entry.last_reporter = request.event->source;
  if (entry.answered || !is_answer(request.record.type)) return;
  // An MLDv1 answer looks like a join, so only its time tells.
  entry.answered = !request.is_v1() || request.vlan->evidence().open_query > entry.created;
}

// Most Reports only say again what is known. They store a deadline and publish nothing.
inline bool Memberships::refresh(const Request& request, Entry& entry) {
  const Timers& timers = request.vlan->timers();
  if (context_.ports[entry.key.port].settings.fast_leave == FastLeave::tracked ||
      !entry.record.refresh(request.record.type, listed_, context_.now + timers.listening_interval())) {
    return false;
  }
  if (request.is_v1()) entry.record.note_v1_listener(context_.now + timers.older_version_interval());
  entry.leaving = false;
  note_reporter(request, entry);
  return true;
}

inline void Memberships::apply(const Request& request) {
  if (!request.record.sources.empty() || !listed_.empty()) listed_.assign(request.record.sources);
  Id id = entries_.find(request.key(), request.hash);
  if (id != EntryTable::kNone && !is_current(entries_[id])) review(std::exchange(id, EntryTable::kNone));
  if (id != EntryTable::kNone && refresh(request, entries_[id])) return;
  if (id == EntryTable::kNone) id = admit(request);
  if (id != EntryTable::kNone) change(request, id);
}

Memberships::Id Memberships::admit(const Request& request) {
  const RecordType type = request.record.type;
  const bool joins = is_exclude(type) || (type != RecordType::block && !listed_.empty());
  if (!joins) return EntryTable::kNone;
  const EntryKey key = request.key();
  const PortSettings& port = context_.ports[key.port].settings;
  if (!port.permits(key.group)) {
    note_limit(request, NoticeKind::refused, Cause::policy, Counter::refused_by_policy);
  } else if (port.max_groups && entry_room_.used(key.port) >= *port.max_groups) {
    note_limit(request, NoticeKind::refused, Cause::max_groups, Counter::refused_max_groups);
  } else if (entry_room_.available(key.port) == 0) {
    note_limit(request, NoticeKind::limit, Cause::max_entries, Counter::overflow_entries);
    request.vlan->overflow(key.port, true);
  } else {
    entry_room_.change(key.port, 0, 1);
    const Id id = entries_.insert(key, request.hash);
    entries_[id].generation = request.vlan->generation(key.port) & kGenerationMask;
    entries_[id].created = context_.now;
    return id;
  }
  return EntryTable::kNone;
}

void Memberships::change(const Request& request, Id id) {
  const Time now = context_.now;
  const RecordType type = request.record.type;
  // RFC 9777 section 8.3.2.
  if (request.event->kind == EventKind::done && !entries_[id].record.is_v1(now)) return;
  edit_entry(id, [&](Entry& entry) {
    const PortId port = entry.key.port;
    const PortSettings& settings = context_.ports[port].settings;
    const Timers& timers = request.vlan->timers();
    const size_t room =
        std::min<size_t>(settings.max_sources, entry.record.sources().size() + source_room_.available(port));
    const RouterRecord::Terms terms{now, now + timers.listening_interval(), room};
    const bool hosts_are_known = settings.fast_leave == FastLeave::tracked && track(request, entry, terms);

    const RouterRecord::Outcome outcome = entry.record.apply(type, listed_, terms);
    if (request.event->kind == EventKind::v1_report)
      entry.record.note_v1_listener(now + timers.older_version_interval());
    if (outcome.out_of_room) {
      note_limit(request, NoticeKind::limit, Cause::max_sources, Counter::overflow_sources);
      request.vlan->overflow(port, false);
    }
    note_reporter(request, entry);
    entry.leaving = !outcome.doubt.empty();
    if (entry.leaving) resolve(request, entry, outcome.doubt, hosts_are_known && !entry.record.overflowed());
    return Cause::left;
  });
}

// Returns whether every listener on the port is known.
bool Memberships::track(const Request& request, Entry& entry, const RouterRecord::Terms& terms) {
  if (!entry.hosts) {
    entry.hosts = std::make_unique<HostTracker>();
    entry.hosts->mark_incomplete(entry.record.last_deadline());
  }
  const Ipv6Address& host = request.event->source;
  const RecordType type = request.record.type;
  // MLDv1 hosts silence each other, and hosts without an address cannot be told apart.
  if (request.is_v1() || host.is_unspecified()) {
    entry.hosts->mark_incomplete(terms.mali);
  } else if (!entry.hosts->apply(host, type, listed_, {terms.now, terms.mali, host_room_.available(entry.key.port)})) {
    note_limit(request, NoticeKind::limit, Cause::host_limit, Counter::overflow_hosts);
  }
  return entry.hosts->is_complete(terms.now);
}

// Finds out whether anyone else on the port still wants what one host has given up.
void Memberships::resolve(const Request& request, Entry& entry, const Doubt& doubt, bool hosts_are_known) {
  Port& port = context_.ports[entry.key.port];
  Vlan& vlan = *request.vlan;
  if (port.settings.fast_leave == FastLeave::immediate) {
    entry.record.lower_timers(doubt, context_.now);
  } else if (hosts_are_known) {
    entry.hosts->expire(context_.now);
    entry.hosts->merge_into(entry.record);
    entry.leaving = false;
  } else if (!vlan.checks_leaves_on(entry.key.port)) {
    // The querier's Query will lower the timers.
  } else if (port.provoked_queries.allows(context_.now, port.settings.query_rate_limit)) {
    entry.record.start_queries(doubt, context_.now, vlan.timers());
    send_due_queries(entry, vlan);
  } else {
    note_limit(request, NoticeKind::limit, Cause::rate_limit, Counter::queries_withheld);
  }
}

}  // namespace mldsnoop
