#include "dataplane/worker/punt_path.h"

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

// Whether hosts will receive a Query: they take in only frames and packets addressed to groups that they listen to.
bool is_addressed_to_listeners(const RxFrame& rx, const IpAddress& group) {
  const IpAddress destination = rx.packet().destination();
  return (destination == protocol_of(group).all_nodes || (destination == group && group.is_multicast())) &&
         load<MacAddress>(rx.frame.data()) == MacAddress::of_group(destination);
}

bool may_be_membership(const wire::IpPacket& packet) {
  if (!packet.has_addresses()) return false;
  if (packet.family == Family::ipv4) return packet.bytes[wire::kIpv4ProtocolOffset] == wire::kIgmpProtocol;
  return packet.bytes[wire::kNextHeaderOffset] == wire::kHopByHop && packet.source().is_link_local();
}

Counter message_counter(const ProtocolTraits& protocol, EventKind kind) {
  switch (kind) {
    case EventKind::query: return protocol.counter.queries;
    case EventKind::igmp1_report: return Counter::igmp_v1_reports;
    case EventKind::older_report: return protocol.counter.older_reports;
    case EventKind::leave: return protocol.counter.leaves;
    case EventKind::report: return protocol.counter.reports;
    case EventKind::pim_hello: return Counter::pim_hellos;
    case EventKind::dvmrp_probe: return Counter::dvmrp_probes;
    default: return Counter::mrd_messages;
  }
}

}  // namespace

PuntPath::PuntPath(Dataplane& dataplane, RxQueue& rx_queue)
    : dataplane_(dataplane),
      rx_queue_(rx_queue),
      counters_(dataplane.workers[rx_queue.worker].counters[rx_queue.port]),
      captured_(dataplane.workers[rx_queue.worker].captured) {}

void PuntPath::begin_burst(const SwitchPolicy& policy, uint64_t epoch) {
  policy_ = &policy;
  closed_ = PortSet::of(rx_queue_.port) | policy.isolated_from(PortSet::of(rx_queue_.port));
  if (epoch == epoch_) return;
  epoch_ = epoch;
  const PortPolicy& port = policy.ports[rx_queue_.port];
  const uint32_t queues = rx_queue_.queues;
  allowances_.fill({(port.query_limit + queues - 1) / queues,
                    (port.report_limit + queues - 1) / queues,
                    kSolicitationsPerEpoch,
                    kInvalidSamplesPerEpoch,
                    kSamplesPerEpoch,
                    kSamplesPerEpoch,
                    {}});
}

void PuntPath::end_burst() {
  captured_.commit();
  for (MessageRing& ring : rx_queue_.queries) ring.commit();
  for (MessageRing& ring : rx_queue_.reports) ring.commit();
  rx_queue_.notes.commit();
}

template <class Header>
[[gnu::always_inline]] inline Header* PuntPath::stage(MessageRing& ring, const RxFrame& rx,
                                                      const wire::IpPacket& packet, EventKind kind,
                                                      Disposition disposition, Bytes body) const {
  auto* event = ring.stage<Header>(body);
  if (event == nullptr) return nullptr;
  event->vlan = rx.vlan;
  event->port = rx_queue_.port;
  event->kind = kind;
  std::memcpy(&event->sender, &rx.frame[wire::kMacSize], sizeof event->sender);
  event->disposition = disposition;
  event->family = packet.family;
  const bool has_source =
      kind == EventKind::station_seen
          ? may_be_membership(packet)
          : kind != EventKind::topology_change && kind != EventKind::storm && kind != EventKind::loop_probe;
  event->source = has_source ? packet.source() : IpAddress();
  return event;
}

bool PuntPath::stage_note(MessageRing& ring, const RxFrame& rx, EventKind kind, Bytes body) {
  const bool staged = stage(ring, rx, rx.packet(), kind, Disposition::undecided, body) != nullptr;
  if (!staged) counters_.add(Counter::notes_lost);
  return staged;
}

// Each VLAN has one General Query in an epoch outside the allowance, so that no storm leaves its hosts unasked.
Verdict PuntPath::decide_query(const ProtocolTraits& protocol, VlanId id, const VlanPolicy& vlan, bool asks_everyone) {
  if (policy_->ports[rx_queue_.port].refuses_queries) return {Disposition::refused};
  Allowance& allowance = allowances_[protocol.family];
  const bool is_first = asks_everyone && !allowance.asked_vlans[id];
  if (is_first) allowance.asked_vlans.set(id);
  if (!spend(allowance.queries) && !is_first) return Verdict::of_message(protocol.family, Disposition::rate_limited);
  const PortSet egress = vlan.up - closed_;
  return Verdict::of_message(protocol.family, egress.empty() ? Disposition::absorbed : Disposition::passed_on, egress);
}

// Reports go only to router ports, since one that reached an older host would suppress its own (RFC 4541 section
// 2.1.1).
inline Verdict PuntPath::decide_report(const ProtocolTraits& protocol, const VlanPolicy& vlan, bool proxy_may_absorb) {
  const SegmentPolicy& segment = vlan.segments[protocol.family];
  const PortSet egress = segment.report_ports() - closed_;
  if (egress.empty() || (proxy_may_absorb && segment.absorbing.contains(rx_queue_.port)))
    return Verdict::of_message(protocol.family, Disposition::absorbed);
  if (!spend(allowances_[protocol.family].reports))
    return Verdict::of_message(protocol.family, Disposition::rate_limited);
  return Verdict::of_message(protocol.family, Disposition::passed_on, egress);
}

Verdict PuntPath::take_query(const RxFrame& rx, Bytes message, const VlanPolicy& vlan) {
  const ProtocolTraits& protocol = protocol_of(message);
  const IpAddress group = wire::read_query(message).group;
  const bool is_addressed = is_addressed_to_listeners(rx, group);
  const Verdict verdict = decide_query(protocol, rx.vlan, vlan, is_addressed && group.is_unspecified());
  auto* event = stage<QueryEvent>(rx_queue_.queries[protocol.family], rx, rx.packet(), EventKind::query,
                                  verdict.disposition, message);
  if (event == nullptr) {
    counters_.add(protocol.counter.lost);
    return verdict;
  }
  event->heard_on = {};
  if (!is_addressed || event->was_refused() || event->was_rate_limited()) return verdict;
  event->heard_on.set(rx_queue_.port);
  for (const PortId port : verdict.egress) event->heard_on.set(port, rx.payload.size() <= policy_->ports[port].mtu);
  return verdict;
}

[[gnu::always_inline]] inline Verdict PuntPath::take_report(const ProtocolTraits& protocol, const RxFrame& rx,
                                                            EventKind kind, Bytes message, const VlanPolicy& vlan) {
  const Verdict verdict = decide_report(protocol, vlan, kind != EventKind::leave || !wire::solicits_query(message));
  if (stage(rx_queue_.reports[protocol.family], rx, {protocol.family, rx.payload}, kind, verdict.disposition,
            message) == nullptr) [[unlikely]] {
    counters_.add(protocol.counter.lost);
    dataplane_.note_lost_report(rx_queue_.port, protocol.family);
  }
  return verdict;
}

Verdict PuntPath::take_message(const RxFrame& rx, const wire::Inspection& found, const VlanPolicy& vlan) {
  const ProtocolTraits& protocol = protocol_of(found.message);
  counters_.add(message_counter(protocol, found.kind));
  const Verdict verdict = found.kind == EventKind::query ? take_query(rx, found.message, vlan)
                                                         : take_report(protocol, rx, found.kind, found.message, vlan);
  if (policy_->capturing) capture(rx, verdict);
  return verdict;
}

[[gnu::always_inline]] inline bool PuntPath::take_usual_report(const ProtocolTraits& protocol, Burst& burst,
                                                               unsigned index) {
  const RxFrame rx = rx_frame(burst, index);
  const Bytes message = wire::usual_report({protocol.family, rx.payload});
  if (message.empty()) return false;
  const Verdict verdict = take_report(protocol, rx, EventKind::report, message, burst.policy(index));
  burst.egress[index] = verdict.egress;
  counters_.add(counter_of(verdict));
  counters_.add(protocol.counter.reports);
  return true;
}

[[gnu::flatten]] FrameSet PuntPath::take_usual_reports(Burst& burst, FrameSet frames, FrameSet reports) {
  const FrameSet others = frames & ~reports;
  const FrameSet run = frames & ((others & -others) - 1);
  FrameSet left = run;
  for (; left != 0; left &= left - 1) {
    const unsigned i = std::countr_zero(left);
    // Each of the two calls is inlined with its protocol's constants in place.
    if (!(burst.family(i) == Family::ipv4 ? take_usual_report(kIgmp, burst, i) : take_usual_report(kMld, burst, i)))
      break;
  }
  return run & ~left;
}

void PuntPath::note_invalid(const RxFrame& rx, PacketFault fault) {
  if (spend(allowances_[rx.packet().family].invalid_samples))
    stage_note(rx_queue_.notes, rx, EventKind::invalid, std::bit_cast<std::array<uint8_t, 1>>(fault));
  if (policy_->capturing) capture(rx, Verdict::of_fault(fault));
}

void PuntPath::note_igmp_while_off(const RxFrame& rx) {
  if (spend(allowances_[Family::ipv4].samples)) stage_note(rx_queue_.notes, rx, EventKind::igmp_while_off);
}

void PuntPath::note_signal(const RxFrame& rx, const wire::Inspection& signal, const SegmentPolicy& segment) {
  const Family family = rx.packet().family;
  if (signal.kind != EventKind::neighbor_solicitation) {
    counters_.add(message_counter(protocol_of(family), signal.kind));
    stage_note(rx_queue_.queries[family], rx, signal.kind, signal.message);
  } else if (wire::read_group(signal.message) == segment.own_address && spend(allowances_[family].solicitations)) {
    stage_note(rx_queue_.notes, rx, signal.kind, signal.message);
  }
}

void PuntPath::note_bpdu(RxFrame rx, bool is_tagged) {
  const bool is_per_vlan = wire::is_per_vlan_bpdu(rx.payload);
  if (!wire::announces_topology_change(rx.payload) || (is_per_vlan && rx.vlan == kNoVlan)) return;
  if (!is_tagged && !is_per_vlan) rx.vlan = kNoVlan;
  counters_.add(Counter::topology_changes);
  stage_note(rx_queue_.queries[Family::ipv6], rx, EventKind::topology_change);
}

void PuntPath::note_unwanted(const RxFrame& rx) {
  const wire::IpPacket packet = rx.packet();
  if (spend(allowances_[packet.family].samples))
    stage_note(rx_queue_.notes, rx, EventKind::unwanted_data, packet.destination().bytes);
}

void PuntPath::note_refused_sender(const RxFrame& rx) {
  const wire::IpPacket packet = rx.packet();
  if (spend(allowances_[packet.family].refused_samples))
    stage_note(rx_queue_.notes, rx, EventKind::refused_sender, packet.destination().bytes);
}

void PuntPath::note_station(const RxFrame& rx, Station::Slots::Key key, uint64_t known) {
  if (!MacAddress::from_word(key[0]).is_station()) return;
  // Only a fingerprint of the station is kept. A chance match delays learning until the next epoch.
  const uint64_t fingerprint =
      ((key[0] * kMix + known) * kMix + (epoch_ << 32) + dataplane_.tables.station_flushes()) * kMix;
  uint64_t& reported = reported_stations_[fingerprint >> 56];
  if (reported == fingerprint) return;
  // A loop moves stations without end, so half of the ring is kept for the other notes, its probes among them.
  if (rx_queue_.notes.is_half_full()) {
    counters_.add(Counter::notes_lost);
  } else if (stage_note(rx_queue_.notes, rx, EventKind::station_seen)) {
    reported = fingerprint;
  }
}

// A loop behind the port returns each probe many times, and old ones for ever. So each is noted once, and stale ones
// not at all.
void PuntPath::note_probe(const RxFrame& rx, const wire::LoopProbe& probe, bool is_ours) {
  if (is_ours && static_cast<uint32_t>(epoch_) - probe.second > 1) return;
  const uint64_t fingerprint = (is_ours ? probe.nonce : epoch_) * kMix + 1;
  uint64_t& reported = reported_probes_[fingerprint >> 58];
  if (reported != fingerprint && stage_note(rx_queue_.notes, rx, EventKind::loop_probe, rx.payload.first(sizeof probe)))
    reported = fingerprint;
}

// Samples get rarer as the excess grows, and are picked by a hash, so that they follow no pattern of senders.
void PuntPath::note_storm(const RxFrame& rx, uint64_t excess) {
  if ((excess * kMix >> 32) % excess < 4) stage_note(rx_queue_.notes, rx, EventKind::storm);
}

void PuntPath::capture(const RxFrame& rx, Verdict verdict) {
  if (auto* copy = captured_.stage<CapturedFrame>(rx.frame)) {
    *copy = {copy->size, rx.vlan, rx_queue_.port, counter_of(verdict), verdict.egress};
  } else {
    counters_.add(Counter::capture_lost);
  }
}

}  // namespace mldsnoop
