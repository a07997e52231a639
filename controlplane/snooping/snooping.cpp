#include "controlplane/snooping/snooping.h"

namespace mldsnoop {
namespace {

constexpr unsigned kLateTurnsPerStep = 8;
constexpr unsigned kSegmentTimersPerStep = 256;

}  // namespace

void Snooping::configure_vlan(VlanId vlan, const VlanSettings& settings, const Segment::Ports& ports, bool is_running) {
  for (const Family family : kFamilies) {
    const SegmentId id{vlan, family};
    std::unique_ptr<Segment>& segment = segments_.slot(id);
    if (ports.members.empty() || !settings.is_on(family)) {
      if (segment && !ports.members.empty()) context_.bridge.publish(id, SegmentPolicy::off());
      if (segment) remove(id);
    } else if (segment) {
      segment->configure(settings.of(family), ports);
    } else {
      segment = std::make_unique<Segment>(id, context_, schedule_, tasks_);
      ids_.insert(id);
      segment->configure(settings.of(family), {ports.members, ports.up, ports.members});
      records_.follow_segment(id);
      if (is_running) segment->start();
    }
  }
}

bool Snooping::is_configured_as(VlanId vlan, const VlanSettings& settings) const {
  return std::all_of(kFamilies.begin(), kFamilies.end(), [&](Family family) {
    const Segment* segment = segments_.find({vlan, family});
    return settings.is_on(family) ? segment != nullptr && segment->settings() == settings.of(family)
                                  : segment == nullptr;
  });
}

void Snooping::remove(SegmentId id) {
  segments_.slot(id).reset();
  ids_.erase(id);
  schedule_.deadlines.schedule(id.index(), kNever);
  tasks_.review_records();
  records_.follow_segment(id);
}

void Snooping::handle(const Event& event, Segment& segment) {
  if (!segment.settings().snooping) return;
  if (event.is_membership() && event.was_rate_limited()) {
    context_.recorder.note_problem({.kind = NoticeKind::limit,
                                    .cause = Cause::rate_limit,
                                    .port = event.port,
                                    .vlan = event.vlan,
                                    .address = event.source});
  }
  if (event.is_report()) {
    context_.recorder.evidence.storms[event.family].count(event, context_.ports[event.port].report_rate_limit,
                                                          context_.now);
    reports_.take(event, segment);
    return;
  }
  reports_.flush();
  if (event.kind == EventKind::query) {
    const auto& heard = static_cast<const QueryEvent&>(event);
    const Query query = wire::read_query(heard.message());
    records_.hear_query(segment, segment.hear_query(heard, query), query);
  } else if (event.kind == EventKind::invalid || event.kind == EventKind::unwanted_data) {
    note_evidence(event, segment);
  } else {
    segment.hear_router_signal(event);
  }
}

void Snooping::note_evidence(const Event& event, const Segment& segment) {
  Evidence& evidence = context_.recorder.evidence;
  if (event.kind == EventKind::unwanted_data) {
    // If the group has a record, its listener is on the sender's own port, and nothing is wrong.
    const auto group = load<IpAddress>(event.body().data());
    if (segment.pruning() && !table_.find(event.vlan, group, event.source))
      evidence.unwanted_groups.note({event.vlan, event.port, group}, event.source, context_.now);
    return;
  }
  evidence.invalid_senders.note({{event.vlan, event.port, event.source}, event.sender, counter_of(event.fault())}, true,
                                context_.now);
  // RFC 9777 section 5.1.14.
  if (event.fault() == PacketFault::mld_source) {
    context_.recorder.note_problem(
        {NoticeKind::warning, Cause::invalid_source, event.port, event.vlan, 0, {}, event.source});
  }
}

void Snooping::note_loss(Family family, PortSet ports, Cause cause) {
  for (const PortId port : ports) {
    // While losses go on, going through the port's segments once a second is enough.
    if (context_.now < next_loss_noted_[family][port]) continue;
    next_loss_noted_[family][port] = context_.now + 1s;
    context_.recorder.note_problem(
        {.kind = NoticeKind::limit, .cause = cause, .port = port, .group = protocol_of(family).unspecified});
    for_segments_on(PortSet::of(port), [&](Segment& each) {
      if (each.id().family == family) each.note_incomplete(port, FloodReason::messages_lost);
    });
  }
}

void Snooping::advance() {
  // Segments first, so that a million records expiring at once cannot hold up a Query.
  for (unsigned done = 0; done < kSegmentTimersPerStep; ++done) {
    const auto index = schedule_.deadlines.due(context_.now);
    if (!index) break;
    segments_.find(SegmentId::from_index(*index))->advance(silent_until_);
  }
  give_turns();
  if (records_.next_deadline() <= context_.now) records_.advance();
  reports_.admit_waiting_joins();
  for (const Family family : kFamilies)
    note_loss(family, std::exchange(schedule_.lost_queries[family], {}), Cause::query_not_sent);
}

void Snooping::give_turns() {
  for (unsigned done = 0; done < kLateTurnsPerStep; ++done) {
    for (const PortId port : awaited_ports_with_room()) {
      if (Segment* segment = segments_.find(schedule_.pacer.take_waiting_for(port))) segment->send_due_frames();
    }
  }
  while (const auto id = schedule_.pacer.take_turn(context_.now)) {
    if (Segment* segment = segments_.find(*id)) segment->take_turn();
  }
}

PortSet Snooping::awaited_ports_with_room() const {
  const PortSet awaited = schedule_.pacer.awaited_ports();
  return awaited.empty() ? awaited : awaited - context_.bridge.backlogged(awaited);
}

Time Snooping::next_deadline() const {
  if (schedule_.lost_queries != ByFamily<PortSet>{} || reports_.can_admit_waiting_joins() ||
      !awaited_ports_with_room().empty())
    return context_.now;
  return std::min({schedule_.deadlines.next(), schedule_.pacer.next_turn(context_.now), records_.next_deadline()});
}

}  // namespace mldsnoop
