#include "dataplane/worker/reporter.h"

#include "common/wire/messages.h"

namespace mldsnoop {
namespace {

constexpr uint32_t kSolicitationsPerEpoch = 1000;
constexpr uint32_t kInvalidSamplesPerEpoch = 100;
constexpr uint32_t kUnwantedSamplesPerEpoch = 4;

bool spend(uint32_t& allowance) {
  if (allowance == 0) return false;
  --allowance;
  return true;
}

Counter message_counter(EventKind kind) {
  switch (kind) {
    case EventKind::query: return Counter::mld_queries;
    case EventKind::v1_report: return Counter::mld_v1_reports;
    case EventKind::done: return Counter::mld_dones;
    case EventKind::v2_report: return Counter::mld_v2_reports;
    case EventKind::pim_hello: return Counter::pim_hellos;
    default: return Counter::mrd_messages;
  }
}

Event from_ipv6(Event event, const Arrival& arrival) {
  event.source = load<Ipv6Address>(&arrival.payload[wire::kSourceOffset]);
  return event;
}

}  // namespace

Reporter::Reporter(Fabric& fabric, Lane& lane)
    : fabric_(fabric),
      lane_(lane),
      counters_(fabric.workers[lane.worker].counters[lane.port]),
      captured_(fabric.workers[lane.worker].captured) {}

void Reporter::begin_burst(const SwitchPolicy& policy, uint64_t epoch) {
  policy_ = &policy;
  if (epoch == epoch_) return;
  epoch_ = epoch;
  const PortPolicy& port = policy.ports[lane_.port];
  const auto queues = static_cast<uint32_t>(fabric_.ports[lane_.port].layout.rx_workers.size());
  allowance_ = {(port.query_limit + queues - 1) / queues, (port.report_limit + queues - 1) / queues,
                kSolicitationsPerEpoch, kInvalidSamplesPerEpoch, kUnwantedSamplesPerEpoch};
}

void Reporter::end_burst() {
  lane_.queries.commit();
  lane_.reports.commit();
  lane_.notes.commit();
  captured_.commit();
}

Event Reporter::event(const Arrival& arrival, EventKind kind, Counter outcome) const {
  return {0, arrival.vlan, lane_.port, kind, load<MacAddress>(&arrival.frame[wire::kMacSize]), outcome, 0, {}};
}

bool Reporter::stage_note(MessageRing& ring, const Event& note, Bytes body) {
  const bool staged = ring.stage(note, body);
  if (!staged) counters_.add(Counter::notes_lost);
  return staged;
}

Verdict Reporter::judge_query(const VlanPolicy& vlan) {
  if (policy_->ports[lane_.port].refuses_queries) return {Counter::query_refused};
  if (!spend(allowance_.queries)) return {Counter::mld_rate_limited};
  const PortSet egress = vlan.up - PortSet::of(lane_.port);
  return {egress.empty() ? Counter::mld_absorbed : Counter::mld_passed_on, egress};
}

// RFC 4541 section 2.1.1: a Report that reached an MLDv1 host would silence it.
Verdict Reporter::judge_report(const VlanPolicy& vlan) {
  const PortSet egress = vlan.routers - PortSet::of(lane_.port);
  if (egress.empty() || vlan.absorbing.contains(lane_.port)) return {Counter::mld_absorbed};
  if (!spend(allowance_.reports)) return {Counter::mld_rate_limited};
  return {Counter::mld_passed_on, egress};
}

Verdict Reporter::take_mld(const Arrival& arrival, const wire::Inspection& mld, const VlanPolicy& vlan) {
  const bool is_query = mld.kind == EventKind::query;
  const Verdict verdict = is_query ? judge_query(vlan) : judge_report(vlan);
  counters_.add(message_counter(mld.kind));
  MessageRing& ring = is_query ? lane_.queries : lane_.reports;
  if (!ring.stage(from_ipv6(event(arrival, mld.kind, verdict.outcome), arrival), mld.message)) {
    counters_.add(Counter::mld_lost);
    if (!is_query) fabric_.note_lost_report(lane_.port);
  }
  if (policy_->capturing) capture(arrival, verdict);
  return verdict;
}

void Reporter::note_invalid_mld(const Arrival& arrival, Counter fault) {
  if (spend(allowance_.invalid_samples)) {
    stage_note(lane_.notes, from_ipv6(event(arrival, EventKind::invalid_mld, fault), arrival));
  }
  if (policy_->capturing) capture(arrival, {fault});
}

void Reporter::note_signal(const Arrival& arrival, const wire::Inspection& signal, const VlanPolicy& vlan) {
  const Event note = from_ipv6(event(arrival, signal.kind), arrival);
  if (signal.kind != EventKind::neighbor_solicitation) {
    counters_.add(message_counter(signal.kind));
    stage_note(lane_.queries, note, signal.message);
  } else if (wire::read_group(signal.message) == vlan.own_address && spend(allowance_.solicitations)) {
    stage_note(lane_.notes, note, signal.message);
  }
}

void Reporter::note_topology_change(const Arrival& arrival) {
  counters_.add(Counter::topology_changes);
  stage_note(lane_.queries, event(arrival, EventKind::topology_change));
}

void Reporter::note_unwanted(const Arrival& arrival) {
  if (!spend(allowance_.unwanted_samples)) return;
  stage_note(lane_.notes, from_ipv6(event(arrival, EventKind::unwanted_data), arrival),
             arrival.payload.subspan(wire::kDestinationOffset, wire::kAddressSize));
}

void Reporter::note_station(const Arrival& arrival, Station::Slots::Key key, uint64_t known) {
  const Event note = event(arrival, EventKind::station_seen);
  if (!note.sender.is_station()) return;
  // A mere fingerprint: a chance match delays learning until the next epoch.
  constexpr uint64_t kMix = 0x9e3779b97f4a7c15;
  const uint64_t fingerprint = ((key[0] * kMix + known) * kMix + (epoch_ << 32) + fabric_.tables.forgettings()) * kMix;
  uint64_t& reported = reported_stations_[fingerprint >> 56];
  if (reported != fingerprint && stage_note(lane_.notes, note)) reported = fingerprint;
}

void Reporter::capture(const Arrival& arrival, const Verdict& verdict) {
  if (!captured_.stage(CapturedFrame{0, arrival.vlan, lane_.port, verdict.outcome, verdict.egress}, arrival.frame)) {
    counters_.add(Counter::capture_lost);
  }
}

}  // namespace mldsnoop
