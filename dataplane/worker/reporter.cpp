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

// Hosts take in only frames and packets for groups that they listen to.
bool is_addressed_to_listeners(const Arrival& arrival, const IpAddress& group) {
  const auto destination = load<IpAddress>(&arrival.payload[wire::kDestinationOffset]);
  return (destination == kAllNodes || (destination == group && group.is_multicast())) &&
         load<MacAddress>(arrival.frame.data()) == MacAddress::of_group(destination);
}

bool may_be_mld(const Arrival& arrival) {
  const Bytes packet = arrival.payload;
  return packet.size() >= wire::kIpv6Size && load_be16(packet.data() - 2) == wire::kEtherTypeIpv6 &&
         packet[wire::kNextHeaderOffset] == wire::kHopByHop &&
         load<IpAddress>(&packet[wire::kSourceOffset]).is_link_local();
}

Counter message_counter(EventKind kind) {
  switch (kind) {
    case EventKind::query: return Counter::mld_queries;
    case EventKind::older_report: return Counter::mld_v1_reports;
    case EventKind::leave: return Counter::mld_dones;
    case EventKind::report: return Counter::mld_v2_reports;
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
  asked_vlans_.reset();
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

template <class Header>
[[gnu::always_inline]] inline Header* Reporter::stage(MessageRing& ring, const Arrival& arrival, EventKind kind,
                                                      Counter outcome, Bytes body) const {
  auto* event = ring.stage<Header>(body);
  if (event == nullptr) return nullptr;
  event->vlan = arrival.vlan;
  event->port = lane_.port;
  event->kind = kind;
  std::memcpy(&event->sender, &arrival.frame[wire::kMacSize], sizeof event->sender);
  event->outcome = outcome;
  const bool is_ipv6 = kind == EventKind::station_seen ? may_be_mld(arrival) : kind != EventKind::topology_change;
  event->source = is_ipv6 ? load<IpAddress>(&arrival.payload[wire::kSourceOffset]) : IpAddress();
  return event;
}

bool Reporter::stage_note(MessageRing& ring, const Arrival& arrival, EventKind kind, Bytes body, Counter outcome) {
  const bool staged = stage(ring, arrival, kind, outcome, body) != nullptr;
  if (!staged) counters_.add(Counter::notes_lost);
  return staged;
}

// Each VLAN has one General Query in an epoch outside the allowance, so that no storm leaves its hosts unasked.
Verdict Reporter::judge_query(VlanId id, const VlanPolicy& vlan, bool asks_everyone) {
  if (policy_->ports[lane_.port].refuses_queries) return {Counter::query_refused};
  const bool is_first = asks_everyone && !asked_vlans_[id];
  if (is_first) asked_vlans_.set(id);
  if (!spend(allowance_.queries) && !is_first) return {Counter::mld_rate_limited};
  const PortSet egress = vlan.up - PortSet::of(lane_.port);
  return {egress.empty() ? Counter::mld_absorbed : Counter::mld_passed_on, egress};
}

// RFC 4541 section 2.1.1: a Report that reached an MLDv1 host would silence it.
inline Verdict Reporter::judge_report(const VlanPolicy& vlan) {
  const PortSet egress = vlan.ipv6().routers - PortSet::of(lane_.port);
  if (egress.empty() || vlan.ipv6().absorbing.contains(lane_.port)) return {Counter::mld_absorbed};
  if (!spend(allowance_.reports)) return {Counter::mld_rate_limited};
  return {Counter::mld_passed_on, egress};
}

Verdict Reporter::take_query(const Arrival& arrival, Bytes message, const VlanPolicy& vlan) {
  const IpAddress group = wire::read_group(message);
  const bool is_addressed = is_addressed_to_listeners(arrival, group);
  const Verdict verdict = judge_query(arrival.vlan, vlan, is_addressed && group.is_unspecified());
  auto* event = stage<QueryEvent>(lane_.queries, arrival, EventKind::query, verdict.outcome, message);
  if (event == nullptr) {
    note_lost(true);
    return verdict;
  }
  event->heard_on = {};
  if (!is_addressed || info(verdict.outcome).kind == CounterKind::drop) return verdict;
  event->heard_on.set(lane_.port);
  for (const PortId port : verdict.egress)
    event->heard_on.set(port, arrival.payload.size() <= policy_->ports[port].mtu);
  return verdict;
}

Verdict Reporter::take_report(const Arrival& arrival, const wire::Inspection& mld, const VlanPolicy& vlan) {
  const Verdict verdict = judge_report(vlan);
  if (stage(lane_.reports, arrival, mld.kind, verdict.outcome, mld.message) == nullptr) note_lost(false);
  return verdict;
}

Verdict Reporter::take_message(const Arrival& arrival, const wire::Inspection& mld, const VlanPolicy& vlan) {
  counters_.add(message_counter(mld.kind));
  const Verdict verdict =
      mld.kind == EventKind::query ? take_query(arrival, mld.message, vlan) : take_report(arrival, mld, vlan);
  if (policy_->capturing) capture(arrival, verdict);
  return verdict;
}

[[gnu::flatten]] FrameSet Reporter::take_usual_reports(Burst& burst, FrameSet frames, FrameSet reports) {
  const FrameSet others = frames & ~reports;
  const FrameSet run = frames & ((others & -others) - 1);
  FrameSet left = run;
  for (; left != 0; left &= left - 1) {
    const unsigned i = std::countr_zero(left);
    const Arrival arrival = arrival_of(burst, i);
    const Bytes message = wire::usual_report(arrival.payload);
    if (message.empty()) break;
    const Verdict verdict = judge_report(*burst.policy[i]);
    burst.egress[i] = verdict.egress;
    counters_.add(verdict.outcome);
    if (stage(lane_.reports, arrival, EventKind::report, verdict.outcome, message) == nullptr) [[unlikely]]
      note_lost(false);
  }
  counters_.add(Counter::mld_v2_reports, std::popcount(run & ~left));
  return run & ~left;
}

[[gnu::noinline]] void Reporter::note_lost(bool is_query) {
  counters_.add(Counter::mld_lost);
  if (!is_query) fabric_.note_lost_report(lane_.port);
}

void Reporter::note_invalid(const Arrival& arrival, Counter fault) {
  if (spend(allowance_.invalid_samples)) {
    stage_note(lane_.notes, arrival, EventKind::invalid, {}, fault);
  }
  if (policy_->capturing) capture(arrival, {fault});
}

void Reporter::note_signal(const Arrival& arrival, const wire::Inspection& signal, const VlanPolicy& vlan) {
  if (signal.kind != EventKind::neighbor_solicitation) {
    counters_.add(message_counter(signal.kind));
    stage_note(lane_.queries, arrival, signal.kind, signal.message);
  } else if (wire::read_group(signal.message) == vlan.ipv6().own_address && spend(allowance_.solicitations)) {
    stage_note(lane_.notes, arrival, signal.kind, signal.message);
  }
}

void Reporter::note_bpdu(Arrival arrival, bool is_tagged) {
  const bool is_per_vlan = wire::is_per_vlan_bpdu(arrival.payload);
  if (!wire::announces_topology_change(arrival.payload) || (is_per_vlan && arrival.vlan == kNoVlan)) return;
  if (!is_tagged && !is_per_vlan) arrival.vlan = kNoVlan;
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
