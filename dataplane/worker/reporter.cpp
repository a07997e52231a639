#include "dataplane/worker/reporter.h"

#include "common/wire/bpdu.h"

namespace mldsnoop {
namespace {

constexpr uint32_t kSolicitationsPerEpoch = 1000;
constexpr uint32_t kInvalidSamplesPerEpoch = 100;
constexpr uint32_t kSamplesPerEpoch = 4;
constexpr uint64_t kMix = 0x9e3779b97f4a7c15;

bool spend(uint32_t& allowance) {
  if (allowance == 0) return false;
  --allowance;
  return true;
}

// Hosts take in only frames and packets for groups that they listen to.
bool is_addressed_to_listeners(const Arrival& arrival, const IpAddress& group) {
  const IpAddress destination = arrival.packet().destination();
  return (destination == dialect_of(group).all_nodes || (destination == group && group.is_multicast())) &&
         load<MacAddress>(arrival.frame.data()) == MacAddress::of_group(destination);
}

bool may_be_membership(const wire::IpPacket& packet) {
  if (!packet.has_addresses()) return false;
  if (packet.family == Family::ipv4) return packet.bytes[wire::kIpv4ProtocolOffset] == wire::kIgmpProtocol;
  return packet.bytes[wire::kNextHeaderOffset] == wire::kHopByHop && packet.source().is_link_local();
}

Counter message_counter(const Dialect& dialect, EventKind kind) {
  switch (kind) {
    case EventKind::query: return dialect.counter.queries;
    case EventKind::igmp1_report: return Counter::igmp_v1_reports;
    case EventKind::older_report: return dialect.counter.older_reports;
    case EventKind::leave: return dialect.counter.leaves;
    case EventKind::report: return dialect.counter.reports;
    case EventKind::pim_hello: return Counter::pim_hellos;
    case EventKind::dvmrp_probe: return Counter::dvmrp_probes;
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
  const uint32_t queues = lane_.queues;
  allowances_.fill({(port.query_limit + queues - 1) / queues,
                    (port.report_limit + queues - 1) / queues,
                    kSolicitationsPerEpoch,
                    kInvalidSamplesPerEpoch,
                    kSamplesPerEpoch,
                    {}});
}

void Reporter::end_burst() {
  captured_.commit();
  for (MessageRing& ring : lane_.queries) ring.commit();
  for (MessageRing& ring : lane_.reports) ring.commit();
  lane_.notes.commit();
}

template <class Header>
[[gnu::always_inline]] inline Header* Reporter::stage(MessageRing& ring, const Arrival& arrival,
                                                      const wire::IpPacket& packet, EventKind kind, Counter outcome,
                                                      Bytes body) const {
  auto* event = ring.stage<Header>(body);
  if (event == nullptr) return nullptr;
  event->vlan = arrival.vlan;
  event->port = lane_.port;
  event->kind = kind;
  std::memcpy(&event->sender, &arrival.frame[wire::kMacSize], sizeof event->sender);
  event->outcome = outcome;
  event->family = packet.family;
  const bool has_source =
      kind == EventKind::station_seen
          ? may_be_membership(packet)
          : kind != EventKind::topology_change && kind != EventKind::storm && kind != EventKind::loop_probe;
  event->source = has_source ? packet.source() : IpAddress();
  return event;
}

bool Reporter::stage_note(MessageRing& ring, const Arrival& arrival, EventKind kind, Bytes body, Counter outcome) {
  const bool staged = stage(ring, arrival, arrival.packet(), kind, outcome, body) != nullptr;
  if (!staged) counters_.add(Counter::notes_lost);
  return staged;
}

// Each VLAN has one General Query in an epoch outside the allowance, so that no storm leaves its hosts unasked.
Verdict Reporter::judge_query(const Dialect& dialect, VlanId id, const VlanPolicy& vlan, bool asks_everyone) {
  if (policy_->ports[lane_.port].refuses_queries) return {Counter::query_refused};
  Allowance& allowance = allowances_[dialect.family];
  const bool is_first = asks_everyone && !allowance.asked_vlans[id];
  if (is_first) allowance.asked_vlans.set(id);
  if (!spend(allowance.queries) && !is_first) return {dialect.counter.rate_limited};
  const PortSet egress = vlan.up - PortSet::of(lane_.port);
  return {egress.empty() ? dialect.counter.absorbed : dialect.counter.passed_on, egress};
}

// RFC 4541 section 2.1.1: a Report that reached an older host would silence it.
inline Verdict Reporter::judge_report(const Dialect& dialect, const VlanPolicy& vlan, bool proxy_may_absorb) {
  const SegmentPolicy& segment = vlan.segments[dialect.family];
  const PortSet egress = segment.routers - PortSet::of(lane_.port);
  if (egress.empty() || (proxy_may_absorb && segment.absorbing.contains(lane_.port))) return {dialect.counter.absorbed};
  if (!spend(allowances_[dialect.family].reports)) return {dialect.counter.rate_limited};
  return {dialect.counter.passed_on, egress};
}

Verdict Reporter::take_query(const Arrival& arrival, Bytes message, const VlanPolicy& vlan) {
  const Dialect& dialect = dialect_of(message);
  const IpAddress group = wire::read_query(message).group;
  const bool is_addressed = is_addressed_to_listeners(arrival, group);
  const Verdict verdict = judge_query(dialect, arrival.vlan, vlan, is_addressed && group.is_unspecified());
  auto* event = stage<QueryEvent>(lane_.queries[dialect.family], arrival, arrival.packet(), EventKind::query,
                                  verdict.outcome, message);
  if (event == nullptr) {
    counters_.add(dialect.counter.lost);
    return verdict;
  }
  event->heard_on = {};
  if (!is_addressed || info(verdict.outcome).kind == CounterKind::drop) return verdict;
  event->heard_on.set(lane_.port);
  for (const PortId port : verdict.egress)
    event->heard_on.set(port, arrival.payload.size() <= policy_->ports[port].mtu);
  return verdict;
}

[[gnu::always_inline]] inline Verdict Reporter::take_report(const Dialect& dialect, const Arrival& arrival,
                                                            EventKind kind, Bytes message, const VlanPolicy& vlan) {
  const Verdict verdict = judge_report(dialect, vlan, kind != EventKind::leave || !wire::solicits_query(message));
  if (stage(lane_.reports[dialect.family], arrival, {dialect.family, arrival.payload}, kind, verdict.outcome,
            message) == nullptr) [[unlikely]] {
    counters_.add(dialect.counter.lost);
    fabric_.note_lost_report(lane_.port, dialect.family);
  }
  return verdict;
}

Verdict Reporter::take_message(const Arrival& arrival, const wire::Inspection& found, const VlanPolicy& vlan) {
  const Dialect& dialect = dialect_of(found.message);
  counters_.add(message_counter(dialect, found.kind));
  const Verdict verdict = found.kind == EventKind::query
                              ? take_query(arrival, found.message, vlan)
                              : take_report(dialect, arrival, found.kind, found.message, vlan);
  if (policy_->capturing) capture(arrival, verdict);
  return verdict;
}

[[gnu::always_inline]] inline bool Reporter::take_usual_report(const Dialect& dialect, Burst& burst, unsigned index) {
  const Arrival arrival = arrival_of(burst, index);
  const Bytes message = wire::usual_report({dialect.family, arrival.payload});
  if (message.empty()) return false;
  const Verdict verdict = take_report(dialect, arrival, EventKind::report, message, burst.policy(index));
  burst.egress[index] = verdict.egress;
  counters_.add(verdict.outcome);
  counters_.add(dialect.counter.reports);
  return true;
}

[[gnu::flatten]] FrameSet Reporter::take_usual_reports(Burst& burst, FrameSet frames, FrameSet reports) {
  const FrameSet others = frames & ~reports;
  const FrameSet run = frames & ((others & -others) - 1);
  FrameSet left = run;
  for (; left != 0; left &= left - 1) {
    const unsigned i = std::countr_zero(left);
    // Each call is compiled with its dialect's numbers in place.
    if (!(burst.family(i) == Family::ipv4 ? take_usual_report(kIgmp, burst, i) : take_usual_report(kMld, burst, i)))
      break;
  }
  return run & ~left;
}

void Reporter::note_invalid(const Arrival& arrival, Counter fault) {
  if (spend(allowances_[arrival.packet().family].invalid_samples))
    stage_note(lane_.notes, arrival, EventKind::invalid, {}, fault);
  if (policy_->capturing) capture(arrival, {fault});
}

void Reporter::note_igmp_while_off(const Arrival& arrival) {
  if (spend(allowances_[Family::ipv4].samples)) stage_note(lane_.notes, arrival, EventKind::igmp_while_off);
}

void Reporter::note_signal(const Arrival& arrival, const wire::Inspection& signal, const SegmentPolicy& segment) {
  const Family family = arrival.packet().family;
  if (signal.kind != EventKind::neighbor_solicitation) {
    counters_.add(message_counter(dialect_of(family), signal.kind));
    stage_note(lane_.queries[family], arrival, signal.kind, signal.message);
  } else if (wire::read_group(signal.message) == segment.own_address && spend(allowances_[family].solicitations)) {
    stage_note(lane_.notes, arrival, signal.kind, signal.message);
  }
}

void Reporter::note_bpdu(Arrival arrival, bool is_tagged) {
  const bool is_per_vlan = wire::is_per_vlan_bpdu(arrival.payload);
  if (!wire::announces_topology_change(arrival.payload) || (is_per_vlan && arrival.vlan == kNoVlan)) return;
  if (!is_tagged && !is_per_vlan) arrival.vlan = kNoVlan;
  counters_.add(Counter::topology_changes);
  stage_note(lane_.queries[Family::ipv6], arrival, EventKind::topology_change);
}

void Reporter::note_unwanted(const Arrival& arrival) {
  const wire::IpPacket packet = arrival.packet();
  if (spend(allowances_[packet.family].samples))
    stage_note(lane_.notes, arrival, EventKind::unwanted_data, packet.destination().bytes);
}

void Reporter::note_station(const Arrival& arrival, Station::Slots::Key key, uint64_t known) {
  if (!MacAddress::from_word(key[0]).is_station()) return;
  // A mere fingerprint: a chance match delays learning until the next epoch.
  const uint64_t fingerprint = ((key[0] * kMix + known) * kMix + (epoch_ << 32) + fabric_.tables.forgettings()) * kMix;
  uint64_t& reported = reported_stations_[fingerprint >> 56];
  if (reported == fingerprint) return;
  // A loop moves stations without end, so half of the ring is kept for the other notes, its probes among them.
  if (lane_.notes.is_half_full()) {
    counters_.add(Counter::notes_lost);
  } else if (stage_note(lane_.notes, arrival, EventKind::station_seen)) {
    reported = fingerprint;
  }
}

// A loop behind the port returns each probe many times, and old ones for ever.
void Reporter::note_probe(const Arrival& arrival, const wire::LoopProbe& probe, bool is_ours) {
  if (is_ours && static_cast<uint32_t>(epoch_) - probe.second > 1) return;
  const uint64_t fingerprint = (is_ours ? probe.nonce : epoch_) * kMix + 1;
  uint64_t& reported = reported_probes_[fingerprint >> 58];
  if (reported != fingerprint &&
      stage_note(lane_.notes, arrival, EventKind::loop_probe, arrival.payload.first(sizeof probe)))
    reported = fingerprint;
}

// Ever more rarely within an epoch, and at steps that no pattern of senders follows.
void Reporter::note_storm(const Arrival& arrival, uint64_t excess) {
  if ((excess * kMix >> 32) % excess < 4) stage_note(lane_.notes, arrival, EventKind::storm);
}

void Reporter::capture(const Arrival& arrival, Verdict verdict) {
  if (auto* copy = captured_.stage<CapturedFrame>(arrival.frame)) {
    *copy = {copy->size, arrival.vlan, lane_.port, verdict.outcome, verdict.egress};
  } else {
    counters_.add(Counter::capture_lost);
  }
}

}  // namespace mldsnoop
