#include "controlplane/snooping/report_handler.h"

namespace mldsnoop {
namespace {

bool is_answer(RecordType type) { return type == RecordType::is_in || type == RecordType::is_ex; }

bool joins(RecordType type, const SourceSet& listed) {
  return is_exclude(type) || (type != RecordType::block && !listed.empty());
}

// Of all ports and VLANs together. A join that finds no place is repeated at the next General Query.
constexpr size_t kMostWaitingLists = 16384;

}  // namespace

void ReportHandler::take(const Event& event, Segment& segment) {
  if (event.kind == EventKind::report) {
    wire::for_each_record(event.body(), [&](const ReportRecord& record) { enqueue(event, segment, record); });
    return;
  }
  take_older(event, segment);
}

void ReportHandler::take_older(const Event& event, Segment& segment) {
  const IpAddress group = wire::read_group(event.body());
  if (event.kind == EventKind::leave && wire::solicits_query(event.body())) {
    if (segment.querier().is_querier()) segment.query_ports(PortSet::of(event.port));
    return;
  }
  if (event.is_older_join()) segment.hear_older_report(event, group);
  if (!event.is_older_join() || !segment.settings().is_mapped(group)) {
    enqueue(event, segment, {event.is_older_join() ? RecordType::is_ex : RecordType::to_in, group, {}});
    return;
  }
  const SourceSet sources = segment.settings().mapped_sources(group);
  enqueue(event, segment, {RecordType::is_in, group, sources.list()});
  flush();
}

// Inlined and copied field by field, as a record that comes through memory is read back in wider pieces than it was
// written, which stalls.
[[gnu::always_inline]] inline void ReportHandler::enqueue(const Event& event, Segment& segment,
                                                          const ReportRecord& record) {
  Request& request = batch_[batch_size_++];
  request.event = &event;
  request.segment = &segment;
  request.record.type = record.type;
  request.record.group = record.group;
  request.record.sources = record.sources;
  request.hash = entries_.hash({segment.id(), event.port, record.group});
  entries_.prefetch_index(request.hash);
  if (!is_answer(record.type)) records_.prefetch_published(request.key());
  if (batch_size_ == batch_.size()) flush();
}

void ReportHandler::flush() {
  const auto batch = std::span(batch_).first(std::exchange(batch_size_, 0));
  for (const Request& request : batch) entries_.prefetch_entry(request.hash);
  for (const Request& request : batch) {
    if (is_skipped(request)) {
      context_.recorder.count(request.event->port, Counter::records_skipped);
      continue;
    }
    const IpAddress& group = request.record.group;
    if (group.scope() == 2) note_infrastructure(request);
    apply(request);
  }
}

// RFC 9777 sections 5.2.13, 6 and 7.4.
inline bool ReportHandler::is_skipped(const Request& request) {
  const ReportRecord& record = request.record;
  const SegmentSettings& settings = request.segment->settings();
  if (!is_known(record.type) || !record.group.is_reportable()) return true;
  if (request.is_older() && !settings.v1_compatibility) return true;
  if ((!is_exclude(record.type) && !request.is_older()) || !settings.is_ssm(record.group)) return false;
  if (request.is_older() && settings.is_mapped(record.group)) return false;
  if (is_exclude(record.type)) note_limit(request, NoticeKind::warning, Cause::ssm_without_source, std::nullopt);
  return true;
}

// Routers listen to ff02::16 or 224.0.0.22. So do snooping switches that have a querier, but they listen to ff02::6a or
// 224.0.0.106 as well.
void ReportHandler::note_infrastructure(const Request& request) const {
  const Event& event = *request.event;
  const ProtocolTraits& protocol = request.segment->protocol();
  const IpAddress& group = request.record.group;
  if (!is_exclude(request.record.type) || (group != protocol.report_routers && group != protocol.all_snoopers)) return;
  // Another appliance is also known by its default address.
  bool is_from_switch = group == protocol.all_snoopers || event.source == kIgmp.unspecified ||
                        std::equal(event.source.bytes.begin(), event.source.bytes.end() - wire::kMacSize,
                                   context_.default_address.bytes.begin());
  if (!request.is_older()) {
    wire::for_each_record(event.body(),
                          [&](const ReportRecord& each) { is_from_switch |= each.group == protocol.all_snoopers; });
  }
  request.segment->hear_infrastructure_report(event, is_from_switch);
}

void ReportHandler::note_limit(const Request& request, NoticeKind kind, Cause cause, std::optional<Counter> counter) {
  const Event& event = *request.event;
  if (counter) context_.recorder.count(event.port, *counter);
  context_.recorder.note_problem(
      {kind, cause, event.port, event.vlan, 0, request.record.group, event.source, event.sender});
}

inline void ReportHandler::note_reporter(const Request& request, Entry& entry) {
  entry.last_reporter = request.event->source;
  entry.last_reporter_mac = request.event->sender;
  if (entry.answered || !is_answer(request.record.type)) return;
  // An older host's answer to a Query looks like its join, so it counts as an answer only after a Query.
  entry.answered = !request.is_older() || request.segment->evidence().open_query > entry.created;
}

// An IGMPv1 host takes 10 s to answer, whatever the Query says.
Timers ReportHandler::timers_for(const Request& request) {
  Timers timers = request.segment->timers();
  if (request.event->kind == EventKind::igmp1_report)
    timers.query_response_interval = std::max(timers.query_response_interval, kIgmp1ResponseTime);
  return timers;
}

void ReportHandler::note_older_listener(const Request& request, Entry& entry) const {
  const Time until = context_.now + timers_for(request).older_version_interval();
  if (request.event->kind == EventKind::igmp1_report) entry.record.note_igmp1_listener(until);
  if (request.event->kind == EventKind::older_report) entry.record.note_older_listener(until);
}

// Most Reports only say again what is known. They store a deadline and publish nothing.
inline bool ReportHandler::refresh(const Request& request, Entry& entry) {
  const Timers& timers = request.segment->timers();
  if (tracks_hosts(context_.ports[entry.key.port]) || request.event->kind == EventKind::igmp1_report ||
      !entry.record.refresh(request.record.type, listed_, context_.now + timers.listening_interval())) {
    return false;
  }
  if (request.is_older()) note_older_listener(request, entry);
  entry.leaving = false;
  note_reporter(request, entry);
  return true;
}

inline void ReportHandler::apply(const Request& request) {
  if (!request.record.sources.empty() || !listed_.empty()) listed_.assign(request.record.sources);
  Id id = entries_.find(request.key(), request.hash);
  if (id != EntryTable::kNone && !records_.is_current(entries_[id]))
    records_.review(std::exchange(id, EntryTable::kNone));
  if (id != EntryTable::kNone && refresh(request, entries_[id])) return;
  if (!waiting_.empty()) follow_leave_of_waiting_join(request);
  if (id != EntryTable::kNone) {
    change(request, keep_within_bandwidth(request, id), id);
  } else if (id = admit(request); id != EntryTable::kNone) {
    change(request, request.record.type, id);
  }
}

// From now on the workers pass the port's Reports to the routers. They kept this one back for the proxy, so it is sent
// on from here.
void ReportHandler::note_no_room(const Request& request, FloodReason floods_for) const {
  const ReportRecord& record = request.record;
  request.segment->note_incomplete(request.event->port, floods_for);
  if (!request.event->was_absorbed()) return;
  const ProtocolTraits& protocol = request.segment->protocol();
  if (request.is_older() && is_exclude(record.type)) {
    const bool is_igmp1 = request.event->kind == EventKind::igmp1_report;
    request.segment->pass_on(
        *request.event, record.group,
        wire::build_older_message(is_igmp1 ? wire::kIgmp1Report : protocol.type.older_report, record.group));
    return;
  }
  Buffer message = wire::build_empty_report(protocol.family);
  wire::append_record(message, record.type, record.group, listed_.span());
  request.segment->pass_on(*request.event, protocol.report_routers, message);
}

WaitingJoins::Join ReportHandler::as_waiting_join(const Request& request) const {
  const Segment& segment = *request.segment;
  return {*request.event,
          request.record.group,
          {is_exclude(request.record.type), listed_},
          segment.generation(request.event->port),
          context_.now + segment.timers().listening_interval()};
}

void ReportHandler::keep_waiting(LimitScope scope, const std::function<void(WaitingJoins&)>& add) {
  if (waiting_.size() < kMostWaitingLists || waiting_.contains(scope))
    add(waiting_.try_emplace(scope, scope.vlan != kNoVlan).first->second);
}

void ReportHandler::refuse(const Request& request, const Refusal& refusal) {
  if (refusal.limit == Refusal::Limit::max_groups) {
    note_limit(request, NoticeKind::refused, Cause::max_groups, Counter::refused_max_groups);
  } else {
    note_limit(request, NoticeKind::refused, Cause::max_bandwidth, Counter::refused_max_bandwidth);
  }
  keep_waiting(refusal.scope,
               [&](WaitingJoins& waiting) { waiting.note(as_waiting_join(request), request.record.type); });
  records_.check_groups(refusal.scope);
}

void ReportHandler::follow_leave_of_waiting_join(const Request& request) {
  const RecordType type = request.record.type;
  if (type != RecordType::to_in && type != RecordType::block) return;
  for (const VlanId vlan : {request.event->vlan, kNoVlan}) {
    const auto found = waiting_.find({request.event->port, vlan});
    if (found == waiting_.end() || !found->second.has_join_of(*request.event, request.record.group)) continue;
    found->second.note(as_waiting_join(request), type);
    if (found->second.empty()) waiting_.erase(found);
  }
}

ReportHandler::Id ReportHandler::admit(const Request& request) {
  const EntryKey key = request.key();
  Segment& segment = *request.segment;
  if (!joins(request.record.type, listed_)) return EntryTable::kNone;
  if (!segment.permits(key.port, key.group)) {
    note_limit(request, NoticeKind::refused, Cause::policy, Counter::refused_by_policy);
    return EntryTable::kNone;
  }
  if (segment.limits_joins(key.port)) {
    const SourceFilter wanted{is_exclude(request.record.type), listed_};
    if (const auto refusal = records_.admission().check(key, EntryTable::kNone, wanted, records_.learned(key.port))) {
      refuse(request, *refusal);
      return EntryTable::kNone;
    }
  }
  if (records_.entry_room(key) != 0) return records_.insert(key, request.hash, segment);
  note_limit(request, NoticeKind::limit, Cause::max_entries, Counter::overflow_entries);
  note_no_room(request, FloodReason::no_room);
  records_.check_groups({key.port, kNoVlan});
  return EntryTable::kNone;
}

// If the Report's further sources do not fit, it is cut down to one that renews only those that the record has. Returns
// the type of record to apply, whose sources are in `listed_`.
RecordType ReportHandler::keep_within_bandwidth(const Request& request, Id id) {
  const RecordType type = request.record.type;
  if (!request.segment->limits_bandwidth(request.event->port) || !joins(type, listed_)) return type;
  const SourceFilter has = entries_[id].record.filter();
  const SourceFilter wanted = merge(has, {is_exclude(type), listed_});
  const auto refusal = wanted != has ? records_.admission().check(request.key(), id, wanted, 0) : std::nullopt;
  if (!refusal) return type;
  refuse(request, *refusal);
  if (!is_exclude(type)) {
    listed_ = has.exclude ? listed_ - has.sources : listed_ * has.sources;
    return type;
  }
  listed_ = has.exclude ? listed_ + has.sources : has.sources - listed_;
  return has.exclude ? type : RecordType::allow;
}

void ReportHandler::admit_waiting_joins() {
  for (const LimitScope scope : records_.admission().take_freed()) {
    auto waiting = waiting_.extract(scope);
    if (!waiting) continue;
    for (WaitingJoins::Join& join : waiting.mapped().take()) retry(std::move(join));
  }
}

void ReportHandler::retry(WaitingJoins::Join join) {
  const PortId port = join.event.port;
  Segment* segment = segments_.find({join.event.vlan, join.event.family});
  if (segment == nullptr || segment->generation(port) != join.generation || join.expires <= context_.now) return;
  const EntryKey key{segment->id(), port, join.group};
  const Entry* entry = records_.find(key);
  const SourceFilter wanted = entry != nullptr ? merge(entry->record.filter(), join.filter) : join.filter;
  if (const auto refusal = records_.admission().check(key, entry != nullptr ? entries_.find(key) : EntryTable::kNone,
                                                      wanted, records_.learned(port))) {
    keep_waiting(refusal->scope, [&](WaitingJoins& waiting) { waiting.put_back(std::move(join)); });
    return;
  }
  const RecordType type = join.filter.exclude ? RecordType::is_ex : RecordType::is_in;
  apply({&join.event, segment, {type, join.group, join.filter.sources.list()}, entries_.hash(key)});
}

void ReportHandler::change(const Request& request, RecordType type, Id id) {
  const Time now = context_.now;
  // RFC 9777 section 8.3.2.
  if (request.event->kind == EventKind::leave && !entries_[id].record.is_older(now)) return;
  records_.edit(id, [&](Entry& entry) {
    const PortId port = entry.key.port;
    const PortSettings& settings = context_.ports[port];
    const size_t room =
        std::min<size_t>(settings.max_sources, entry.record.source_count() + records_.source_room(entry.key));
    const RouterRecord::Parameters parameters{now, now + timers_for(request).listening_interval(), room};
    HostTracker::Outcome host =
        tracks_hosts(settings) ? track(request, type, entry, parameters) : HostTracker::Outcome();
    // Hosts that are tracked only for their unicast copies have their leaves checked as usual.
    host.fits &= settings.fast_leave == FastLeave::tracked;

    const RouterRecord::Outcome outcome = entry.record.apply(type, listed_, parameters);
    if (request.is_older()) note_older_listener(request, entry);
    if (outcome.out_of_room) {
      note_limit(request, NoticeKind::limit, Cause::max_sources, Counter::overflow_sources);
      note_no_room(request, FloodReason::none);
    }
    note_reporter(request, entry);
    entry.leaving = !outcome.to_query.empty();
    if (entry.leaving) resolve(request, entry, outcome.to_query, host);
    // The sources that found no room are unknown, so any leave may have been of the last of them.
    if (entry.record.overflowed() && (type == RecordType::block || type == RecordType::to_in) &&
        request.segment->checks_leaves(port, entry.key.group)) {
      entry.leaving |= records_.check_leave(entry, *request.segment, {.overflow = true});
    }
    return Cause::left;
  });
}

HostTracker::Outcome ReportHandler::track(const Request& request, RecordType type, Entry& entry,
                                          const RouterRecord::Parameters& parameters) {
  if (!entry.hosts) {
    entry.hosts = std::make_unique<HostTracker>();
    entry.hosts->mark_incomplete(entry.record.last_deadline());
  }
  const Event& event = *request.event;
  // Older hosts suppress each other's Reports, and hosts without an address cannot be told apart.
  if (request.is_older() || event.source.is_unspecified()) {
    entry.hosts->mark_incomplete(parameters.mali);
    return {};
  }
  const HostTracker::Outcome outcome = entry.hosts->apply(
      {event.source, event.sender}, type, listed_, {parameters.now, parameters.mali, records_.host_room(entry.key)});
  if (!outcome.fits) note_limit(request, NoticeKind::limit, Cause::host_limit, Counter::overflow_hosts);
  return outcome;
}

// A Done or Leave goes to another address than a Report, and so by another receive queue. One that arrives just after a
// Report may have been sent before it, by a host that has joined again.
bool ReportHandler::may_be_overtaken(const Request& request, const Entry& entry) const {
  constexpr Duration kLongestDelay = 1s;
  return request.event->kind == EventKind::leave && context_.reordering.contains(entry.key.port) &&
         entry.record.is_older(context_.now + request.segment->timers().older_version_interval() - kLongestDelay);
}

// Finds out whether anyone else on the port still wants what one host has given up.
void ReportHandler::resolve(const Request& request, Entry& entry, const QueryAction& to_query,
                            HostTracker::Outcome host) {
  const Time now = context_.now;
  const bool is_immediate = context_.ports[entry.key.port].fast_leave == FastLeave::immediate;
  if (is_immediate && !may_be_overtaken(request, entry)) {
    entry.record.lower_timers(to_query, now);
  } else if (host.fits && entry.hosts->is_complete(now) && !entry.record.overflowed()) {
    entry.leaving = false;
    // A host repeats its leave, and the repeat changes nothing.
    if (!host.changed && request.record.type == RecordType::to_in) return;
    entry.hosts->expire(now);
    entry.hosts->merge_into(entry.record);
  } else if (!is_immediate && !request.segment->checks_leaves(entry.key.port, entry.key.group)) {
    // The querier's Query will lower the timers.
  } else if (!records_.check_leave(entry, *request.segment, to_query)) {
    note_limit(request, NoticeKind::limit, Cause::rate_limit, Counter::queries_withheld);
  }
}

}  // namespace mldsnoop
