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
  captured_.commit();
  lane_.queries.commit();
  lane_.reports.commit();
  lane_.notes.commit();
}

[[gnu::always_inline]] inline bool Reporter::stage(MessageRing& ring, const Arrival& arrival, EventKind kind,
                                                   Counter outcome, Bytes body) const {
  auto* event = ring.stage<Event>(body);
  if (event == nullptr) return false;
  event->vlan = arrival.vlan;
  event->port = lane_.port;
  event->kind = kind;
  std::memcpy(&event->sender, &arrival.frame[wire::kMacSize], sizeof event->sender);
  event->outcome = outcome;
  const bool is_ipv6 = kind != EventKind::station_seen && kind != EventKind::topology_change;
  event->source = is_ipv6 ? load<Ipv6Address>(&arrival.payload[wire::kSourceOffset]) : Ipv6Address();
  return true;
}

bool Reporter::stage_note(MessageRing& ring, const Arrival& arrival, EventKind kind, Bytes body, Counter outcome) {
  const bool staged = stage(ring, arrival, kind, outcome, body);
  if (!staged) counters_.add(Counter::notes_lost);
  return staged;
}

Verdict Reporter::judge_query(const VlanPolicy& vlan) {
  if (policy_->ports[lane_.port].refuses_queries) return {Counter::query_refused};
  if (!spend(allowance_.queries)) return {Counter::mld_rate_limited};
  const PortSet egress = vlan.up - PortSet::of(lane_.port);
  return {egress.empty() ? Counter::mld_absorbed : Counter::mld_passed_on, egress};
}

// Returns the verdict on the first of `count` Reports, and lowers `count` to how many share it.
// RFC 4541 section 2.1.1: a Report that reached an MLDv1 host would silence it.
Verdict Reporter::judge_reports(const VlanPolicy& vlan, size_t& count) {
  const PortSet egress = vlan.routers - PortSet::of(lane_.port);
  if (egress.empty() || vlan.absorbing.contains(lane_.port)) return {Counter::mld_absorbed};
  if (allowance_.reports == 0) return {Counter::mld_rate_limited};
  count = std::min<size_t>(count, allowance_.reports);
  allowance_.reports -= count;
  return {Counter::mld_passed_on, egress};
}

Verdict Reporter::take_mld(const Arrival& arrival, const wire::Inspection& mld, const VlanPolicy& vlan) {
  const bool is_query = mld.kind == EventKind::query;
  size_t one = 1;
  const Verdict verdict = is_query ? judge_query(vlan) : judge_reports(vlan, one);
  counters_.add(message_counter(mld.kind));
  MessageRing& ring = is_query ? lane_.queries : lane_.reports;
  if (!stage(ring, arrival, mld.kind, verdict.outcome, mld.message)) note_lost(is_query, 1);
  if (policy_->capturing) capture(arrival, verdict);
  return verdict;
}

void Reporter::take_reports(std::span<const UsualReport> reports, size_t header_size, VlanId id, const VlanPolicy& vlan,
                            PortSet* egress) {
  counters_.add(Counter::mld_v2_reports, reports.size());
  size_t lost = 0;
  while (!reports.empty()) {
    size_t count = reports.size();
    const Verdict verdict = judge_reports(vlan, count);
    for (const UsualReport& report : reports.first(count)) {
      const Bytes packet(report.packet, wire::kIpv6Size + wire::kRouterAlertHeaderSize + report.size);
      const Arrival arrival{{report.packet - header_size, header_size + packet.size()}, packet, id};
      lost += stage(lane_.reports, arrival, EventKind::v2_report, verdict.outcome, packet.last(report.size)) ? 0 : 1;
    }
    counters_.add(verdict.outcome, count);
    egress = std::fill_n(egress, count, verdict.egress);
    reports = reports.subspan(count);
  }
  if (lost != 0) note_lost(false, lost);
}

void Reporter::note_lost(bool is_query, size_t count) {
  counters_.add(Counter::mld_lost, count);
  if (!is_query) fabric_.note_lost_report(lane_.port);
}

void Reporter::note_invalid_mld(const Arrival& arrival, Counter fault) {
  if (spend(allowance_.invalid_samples)) {
    stage_note(lane_.notes, arrival, EventKind::invalid_mld, {}, fault);
  }
  if (policy_->capturing) capture(arrival, {fault});
}

void Reporter::note_signal(const Arrival& arrival, const wire::Inspection& signal, const VlanPolicy& vlan) {
  if (signal.kind != EventKind::neighbor_solicitation) {
    counters_.add(message_counter(signal.kind));
    stage_note(lane_.queries, arrival, signal.kind, signal.message);
  } else if (wire::read_group(signal.message) == vlan.own_address && spend(allowance_.solicitations)) {
    stage_note(lane_.notes, arrival, signal.kind, signal.message);
  }
}

void Reporter::note_topology_change(const Arrival& arrival) {
  counters_.add(Counter::topology_changes);
  stage_note(lane_.queries, arrival, EventKind::topology_change);
}

void Reporter::note_unwanted(const Arrival& arrival) {
  if (!spend(allowance_.unwanted_samples)) return;
  stage_note(lane_.notes, arrival, EventKind::unwanted_data,
             arrival.payload.subspan(wire::kDestinationOffset, wire::kAddressSize));
}

void Reporter::note_station(const Arrival& arrival, Station::Slots::Key key, uint64_t known) {
  if (!MacAddress::from_word(key[0]).is_station()) return;
  // A mere fingerprint: a chance match delays learning until the next epoch.
  constexpr uint64_t kMix = 0x9e3779b97f4a7c15;
  const uint64_t fingerprint = ((key[0] * kMix + known) * kMix + (epoch_ << 32) + fabric_.tables.forgettings()) * kMix;
  uint64_t& reported = reported_stations_[fingerprint >> 56];
  if (reported != fingerprint && stage_note(lane_.notes, arrival, EventKind::station_seen)) reported = fingerprint;
}

void Reporter::capture(const Arrival& arrival, Verdict verdict) {
  if (auto* copy = captured_.stage<CapturedFrame>(arrival.frame)) {
    *copy = {copy->size, arrival.vlan, lane_.port, verdict.outcome, verdict.egress};
  } else {
    counters_.add(Counter::capture_lost);
  }
}

}  // namespace mldsnoop
