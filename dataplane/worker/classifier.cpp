#include "dataplane/worker/classifier.h"

#include "common/wire/messages.h"
#include "dataplane/worker/frame_fields.h"

namespace mldsnoop {
namespace {

using wire::kEthernetSize;
using wire::kEtherTypeOffset;
using wire::kTagSize;

constexpr uint64_t kBroadcast = kMacMask;
// 01:80:c2:00:00:00, and the 15 addresses after it, as they lie in memory.
constexpr uint64_t kBridgeGroup = 0x0000'00c2'8001;
constexpr uint64_t kBridgeGroupMask = 0xf0ff'ffff'ffff;
// 01:00:0c:cc:cc:cd, for PVST+.
constexpr uint64_t kPerVlanBridgeGroup = 0xcdcc'cc0c'0001;

// What tells one stretch from the next: the VLAN ID in the tag, or one of these.
constexpr uint32_t kNoTag = kVlanIdCount;
constexpr uint32_t kRunt = kVlanIdCount + 1;

constexpr Verdict kAskGroupTable{Counter::multicast_forwarded};

uint32_t tag_of(Bytes frame) {
  if (frame.size() < kEthernetSize) return kRunt;
  if (load_be16(&frame[kEtherTypeOffset]) != wire::kEtherTypeVlan) return kNoTag;
  return frame.size() < kEthernetSize + kTagSize ? kRunt : load_be16(&frame[kEthernetSize]) & wire::kVlanIdMask;
}

bool is_for_spanning_tree(uint64_t receiver) { return receiver == kBridgeGroup || receiver == kPerVlanBridgeGroup; }

bool is_snooped_group(const Ipv6Address& group, const VlanPolicy& vlan) {
  return group.is_multicast() && !vlan.ipv6().floods(group);
}

}  // namespace

Classifier::Classifier(Fabric& fabric, Lane& lane)
    : tables_(fabric.tables),
      lane_(lane),
      counters_(fabric.workers[lane.worker].counters[lane.port]),
      reporter_(fabric, lane) {}

void Classifier::classify(Burst& burst, const SwitchPolicy& policy) {
  const uint64_t epoch = tables_.epoch();
  policy_ = &policy;
  stations_ = &tables_.stations.view();
  seen_here_now_ = Station::value(lane_.port, epoch);
  reporter_.begin_burst(policy, epoch);

  burst.stretch_count = burst.longest = burst.bytes = 0;
  for (unsigned i = 0; i < burst.size; ++i) prefetch(bytes_of(burst.frames[i]).data());
  for (unsigned next = 0; next < burst.size;) next = classify_stretch(burst, next);

  counters_.add(Counter::rx_packets, burst.size);
  counters_.add(Counter::rx_bytes, burst.bytes);
  reporter_.end_burst();
}

unsigned Classifier::classify_stretch(Burst& burst, unsigned first) {
  const PortPolicy& port = policy_->ports[lane_.port];
  const uint32_t tag = tag_of(bytes_of(burst.frames[first]));
  const Tagging tagging = tag >= kNoTag ? Tagging::untagged : tag == 0 ? Tagging::priority_only : Tagging::tagged;
  const VlanId id = tagging == Tagging::tagged ? tag : port.pvid;
  const VlanPolicy* vlan = tables_.vlan(id);
  if (tag == kRunt || !policy_->forwarding || vlan == nullptr || !vlan->members.contains(lane_.port)) [[unlikely]] {
    const Counter refusal = policy_->forwarding ? Counter::drop_vlan : Counter::drop_stopped;
    const Bytes frame = bytes_of(burst.frames[first]);
    Verdict verdict{tag == kRunt ? Counter::drop_runt : refusal};
    // Spanning tree runs untagged on trunks, whatever VLANs they carry.
    if (tag == kNoTag && id == kNoVlan && policy_->forwarding && is_for_spanning_tree(receiver_of(frame)) &&
        burst.frames[first]->pkt_len <= kEthernetSize + policy_->smallest_mtu) {
      reporter_.note_bpdu({frame, frame.subspan(kEthernetSize), kNoVlan}, false);
      verdict = {Counter::flooded, policy_->up_without_pvid - PortSet::of(lane_.port)};
    }
    counters_.add(verdict.outcome);
    burst.bytes += burst.frames[first]->pkt_len;
    burst.egress[first] = verdict.egress;
    burst.stretches[burst.stretch_count++] = {first + 1, id, tagging, verdict.egress};
    return first + 1;
  }

  const size_t header_size = kEthernetSize + (tagging == Tagging::untagged ? 0 : kTagSize);
  const Context context{
      id, vlan, header_size, header_size + port.mtu, vlan->up - PortSet::of(lane_.port), tables_.groups.view()};
  lookup_count_ = 0;
  last_sender_ = 0;
  unsigned index = first;
  while (index < burst.size && tag_of(bytes_of(burst.frames[index])) == tag) {
    const unsigned end = try_run(burst, index, context);
    if (end == index) take_other(burst, index, context);
    index = std::max(end, index + 1);
  }
  if (lookup_count_ != 0) resolve_lookups(burst, context);
  burst.stretches[burst.stretch_count++] = {index, id, tagging, vlan->untagged};
  return index;
}

inline void Classifier::take_other(Burst& burst, unsigned index, const Context& context) {
  const rte_mbuf* mbuf = burst.frames[index];
  const Bytes frame = bytes_of(mbuf);
  const Arrival arrival{frame, frame.subspan(context.header_size), context.id};
  burst.bytes += mbuf->pkt_len;
  burst.longest = std::max<unsigned>(burst.longest, frame.size());
  // A frame in several segments is longer than any buffer that the MTU called for.
  const bool fits = frame.size() <= context.longest_allowed && mbuf->pkt_len == frame.size();
  const Verdict verdict = fits ? judge(arrival, context) : Verdict{Counter::drop_oversize};
  if (verdict.outcome == kAskGroupTable.outcome) {
    lookups_[lookup_count_++] = start_lookup(arrival.payload.data(), index, context.id, context.groups);
  } else {
    counters_.add(verdict.outcome);
    burst.egress[index] = verdict.egress;
  }
}

void Classifier::resolve_lookups(Burst& burst, const Context& context) {
  const auto lookups = std::span(lookups_).first(lookup_count_);
  const GroupTable::Slots::View groups = context.groups;
  const VlanId id = context.id;
  const PortSet unregistered = context.vlan->ipv6().unregistered;
  struct Deferred {
    const Lookup* lookup;
    uint64_t word;
  };
  std::array<Deferred, kBurst> by_source;
  size_t by_source_count = 0;
  for (const Lookup& lookup : lookups) {
    const GroupTable::Entry entry(groups.find(GroupTable::key(id, group_of(lookup.packet)), lookup.home));
    burst.egress[lookup.index] = entry.registered() ? entry.ports() : unregistered;
    if (!entry.depends_on_source()) continue;
    prefetch(entry.block());
    by_source[by_source_count++] = {&lookup, entry.word()};
  }
  for (const auto& [lookup, word] : std::span(by_source).first(by_source_count)) {
    burst.egress[lookup->index] =
        tables_.groups.egress(GroupTable::Entry(word), load<Ipv6Address>(lookup->packet + wire::kSourceOffset));
  }

  // The control plane starts flooding before it forgets and learns before it stops, so the flooded ports of both
  // before and after the look-up cover whatever it found.
  const VlanPolicy* latest = tables_.vlan(context.id);
  const PortSet every_group =
      context.vlan->ipv6().every_group | (latest != nullptr ? latest->ipv6().every_group : PortSet());
  const PortSet others = context.others;
  unsigned unwanted = 0;
  for (const Lookup& lookup : lookups) {
    PortSet& egress = burst.egress[lookup.index];
    egress = (egress | every_group) & others;
    unwanted += egress.empty() ? 1 : 0;
  }
  counters_.add(Counter::multicast_forwarded, lookups.size() - unwanted);
  if (unwanted == 0) return;

  counters_.add(Counter::multicast_unwanted, unwanted);
  if (!context.vlan->ipv6().routers.empty()) return;
  const Lookup& sample = *std::find_if(lookups.begin(), lookups.end(),
                                       [&](const Lookup& lookup) { return burst.egress[lookup.index].empty(); });
  const Bytes frame = bytes_of(burst.frames[sample.index]);
  reporter_.note_unwanted({frame, frame.subspan(context.header_size), context.id});
}

inline Verdict Classifier::judge(const Arrival& arrival, const Context& context) {
  const uint64_t receiver = receiver_of(arrival.frame);
  if ((receiver & kBridgeGroupMask) == kBridgeGroup && receiver != kBridgeGroup) [[unlikely]]
    return Verdict{Counter::drop_reserved_address};
  if (is_for_spanning_tree(receiver)) [[unlikely]]
    reporter_.note_bpdu(arrival, context.id != policy_->ports[lane_.port].pvid);
  if (context.vlan->ipv6().snooping && carries_ipv6(arrival.frame, context.header_size))
    return judge_ipv6(arrival, context);
  learn_sender(arrival);
  return judge_by_mac(arrival, context);
}

inline Verdict Classifier::judge_ipv6(const Arrival& arrival, const Context& context) {
  using Class = wire::Inspection::Class;
  const uint64_t receiver = receiver_of(arrival.frame);
  const bool is_multicast = (receiver & 1) != 0 && receiver != kBroadcast;
  const wire::Inspection found = wire::is_plain_data(arrival.payload)
                                     ? wire::Inspection()
                                     : wire::inspect(arrival.payload, context.vlan->ipv6().require_router_alert);
  if (found.what == Class::invalid_mld) {
    reporter_.note_invalid_mld(arrival, found.fault);
    return Verdict{found.fault};
  }
  // Unicast is not a bridge's to judge.
  if (found.what == Class::malformed && is_multicast) return Verdict{found.fault};

  learn_sender(arrival);
  if (found.what == Class::mld) return reporter_.take_mld(arrival, found, *context.vlan);
  if (found.what == Class::signal) {
    reporter_.note_signal(arrival, found, *context.vlan);
    // Other snooping switches find their routers by these, and never report their groups.
    if (found.kind != EventKind::neighbor_solicitation) return judge_by_mac(arrival, context);
  }
  if (is_multicast && is_snooped_group(group_of(arrival.payload.data()), *context.vlan)) return kAskGroupTable;
  return judge_by_mac(arrival, context);
}

Verdict Classifier::judge_by_mac(const Arrival& arrival, const Context& context) {
  const uint64_t receiver = receiver_of(arrival.frame);
  if ((receiver & 1) == 0) {
    if (const uint64_t station = stations_->find(Station::key(context.id, receiver)); station != 0) {
      const PortSet egress = PortSet::of(Station::port(station)) & context.others;
      if (!egress.empty()) return {Counter::unicast_forwarded, egress};
      if (Station::port(station) == lane_.port) return {Counter::unicast_local};
    } else if (receiver == policy_->own_mac.word()) {
      return {Counter::unicast_local};
    }
  }
  return {Counter::flooded, context.others};
}

void Classifier::learn_sender(const Arrival& arrival) {
  const uint64_t sender = sender_of(arrival.frame);
  if (sender == last_sender_) return;
  last_sender_ = sender;
  const Station::Slots::Key key = Station::key(arrival.vlan, sender);
  if (const uint64_t known = stations_->find(key); known != seen_here_now_) reporter_.note_station(arrival, key, known);
}

}  // namespace mldsnoop
