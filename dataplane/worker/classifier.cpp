#include "dataplane/worker/classifier.h"

#include "common/forwarding_rule.h"
#include "dataplane/worker/marks.h"

namespace mldsnoop {
namespace {

// A smaller table stays in the processor's cache.
constexpr size_t kSlotsWorthPrefetching = 32768;

void set_forwarding(Burst& burst, size_t index, const Forwarding& forwarding) {
  burst.egress[index] = forwarding.egress();
  burst.spare[index] = forwarding.spare();
  burst.has_spare |= frame_bit(index, !forwarding.spare().empty());
}

}  // namespace

Classifier::Classifier(Dataplane& dataplane, RxQueue& rx_queue)
    : dataplane_(dataplane),
      tables_(dataplane.tables),
      rx_queue_(rx_queue),
      counters_(dataplane.workers[rx_queue.worker].counters[rx_queue.port]),
      stages_(dataplane.stages),
      punt_(dataplane, rx_queue),
      storms_(dataplane, rx_queue.port, punt_),
      inspector_(rx_queue.port, counters_, punt_, storms_),
      subscribers_(tables_, rx_queue.port, counters_, punt_) {}

bool Classifier::prepare(Burst& burst, const SwitchPolicy& policy) const {
  burst.stations = &tables_.stations.view();
  burst.groups = &tables_.groups.view();
  stages_.parse(burst, {policy.ports[rx_queue_.port], burst.stations->hash(), burst.groups->hash()});
  if (!policy.takes_frames_from(rx_queue_.port)) burst.group_data = burst.plain_unicast = burst.may_be_report = 0;
  if (policy.capturing) burst.may_be_report = 0;
  // Data for a group in flood-groups leaves the fast path, and the inspector floods it.
  for_each_frame(policy.has_flood_groups ? burst.group_data : 0, [&](size_t i) {
    const SegmentPolicy& segment = tables_.masks(burst.segment[i]).whole().segments[burst.family(i)];
    burst.group_data &= ~frame_bit(i, any_contains(segment.flood_groups, burst.group_address(i)));
  });
  if (burst.groups->hash().capacity < kSlotsWorthPrefetching) return false;
  const GroupTable::Slots::View groups = *burst.groups;
  for_each_frame(burst.group_data, [&](size_t i) { prefetch(groups.slot(burst.group_slot[i])); });
  return burst.group_data != 0;
}

void Classifier::classify(Burst& burst, const SwitchPolicy& policy, StreamTable* streams) {
  const uint64_t epoch = tables_.epoch();
  const uint64_t vlan_changes = tables_.vlan_changes();
  // A table that has been replaced no longer follows changes, so it must not be older than the VLANs' policies.
  if (burst.groups != &tables_.groups.view()) prepare(burst, policy);
  const LookupContext context{tables_, *burst.stations, *burst.groups, rx_queue_.port,
                              Station::value(rx_queue_.port, epoch)};
  const bool had_flooded_ports = tables_.has_flooded_ports();
  punt_.begin_burst(policy, epoch);
  burst.control = burst.marked = burst.has_spare = burst.copied = 0;
  const FrameSet refused = subscribers_.are_in_use(policy) ? subscribers_.refuse(burst, policy) : 0;

  // Streams are located early, so that their buckets are in the cache by the time that they are counted.
  if (streams != nullptr && burst.group_data != 0) stages_.locate_streams(burst, streams->context(rx_queue_.port));
  FastLookup lookup = stages_.fast_lookup(burst, context);
  for_each_frame(refused, [&](size_t i) { burst.egress[i] = {}; });
  if (policy.isolated.contains(rx_queue_.port))
    lookup.routed &= ~subscribers_.isolated_unicast(burst, lookup.routed, policy);
  counters_.add(Counter::unicast_forwarded, std::popcount(lookup.routed & burst.plain_unicast));

  const FrameSet unsettled = lookup.admitted & ~lookup.routed;
  Inspector::PendingWork pending{lookup.admitted, unsettled & burst.group_data, unsettled & burst.plain_unicast};
  if (const FrameSet others = burst.all() & ~lookup.admitted & ~refused; others != 0)
    inspector_.inspect(burst, others, lookup.reports, policy, pending);
  learn_senders(burst, pending.learned_from & ~lookup.known_senders, context);
  switch_unicast(burst, pending.for_stations, context, policy);
  look_up_groups(burst, pending.for_groups, context);
  if (had_flooded_ports || tables_.has_flooded_ports()) find_spare_ports(burst, lookup.routed & burst.group_data);
  burst.by_group_table = pending.for_groups | (lookup.routed & burst.group_data);
  if (tables_.vlan_changes() != vlan_changes) add_newly_flooded(burst, burst.by_group_table);
  // A port's lists are published before it is flooded, so they are read after the VLANs' policies.
  if (const SwitchPolicy& latest = tables_.policy(); subscribers_.are_in_use(latest)) {
    subscribers_.restrict_egress(burst, burst.by_group_table, latest);
    subscribers_.find_copies(burst, burst.by_group_table, pending.multicast, latest);
    count_multicast(burst, burst.by_group_table);
  } else {
    counters_.add(Counter::multicast_forwarded, std::popcount(lookup.routed & burst.group_data));
    count_multicast(burst, pending.for_groups);
  }
  if (streams != nullptr) count_streams(burst, lookup.admitted, pending.multicast, *streams);
  const EgressPolicy& egress = dataplane_.egress_policy();
  if (const Trust trust = egress.ports[rx_queue_.port].trust; trust != Trust::none)
    read_marks(burst, trust, egress.priority_dscp);

  counters_.add(Counter::rx_packets, burst.size);
  counters_.add(Counter::rx_bytes, burst.bytes);
  punt_.end_burst();
}

void Classifier::learn_senders(const Burst& burst, FrameSet frames, const LookupContext& context) {
  for_each_frame(frames, [&](size_t i) {
    const uint64_t known = context.stations.find({burst.sender[i]}, context.stations.slot(burst.sender_slot[i]));
    if (known != context.seen_here_now) punt_.note_station(rx_frame(burst, i), {burst.sender[i]}, known);
  });
}

void Classifier::switch_unicast(Burst& burst, FrameSet frames, const LookupContext& context,
                                const SwitchPolicy& policy) {
  const PortSet isolated = policy.isolated_from(PortSet::of(rx_queue_.port));
  for_each_frame(frames, [&](size_t i) {
    const uint64_t station = context.stations.find({burst.receiver[i]});
    Verdict verdict = Verdict::send(Disposition::flooded, burst.masks[i]->up - PortSet::of(rx_queue_.port));
    if (station != 0 && verdict.egress.contains(Station::port(station))) {
      verdict =
          Verdict::send(isolated.contains(Station::port(station)) ? Disposition::isolated : Disposition::to_station,
                        PortSet::of(Station::port(station)));
    } else if (station != 0 ? Station::port(station) == rx_queue_.port
                            : MacAddress::from_word(burst.receiver[i]) == policy.own_mac) {
      verdict = {Disposition::local};
    } else {
      verdict = storms_.limit(burst, i, verdict, policy);
    }
    burst.egress[i] = verdict.egress - isolated;
    counters_.add(counter_of(verdict));
  });
}

// Looks groups up in three passes, so that the cache misses of different frames overlap.
void Classifier::look_up_groups(Burst& burst, FrameSet frames, const LookupContext& context) const {
  const GroupTable::Slots::View& groups = context.groups;
  const PortSet ingress = PortSet::of(rx_queue_.port);
  const auto route = [&](size_t i, PortSet listeners) {
    set_forwarding(burst, i, forward_registered(*burst.masks[i], listeners, ingress));
  };
  if (groups.hash().capacity >= kSlotsWorthPrefetching) {
    for_each_frame(frames & burst.group_data, [&](size_t i) {
      for (const unsigned line : {1, 2})
        prefetch(groups.slot(burst.group_slot[i] + line * GroupTable::Slots::kSlotsAtHome));
    });
  }
  FrameSet by_source = 0;
  for_each_frame(frames, [&](size_t i) {
    if (burst.entry[i] == 0) burst.entry[i] = groups.find({burst.group[0][i], burst.group[1][i], burst.vlan[i]});
    const GroupTable::Entry entry(burst.entry[i]);
    if (entry.depends_on_source()) {
      prefetch(entry.block());
      by_source |= frame_bit(i);
    } else if (entry.registered()) {
      route(i, entry.ports());
    } else {
      set_forwarding(burst, i, forward_unregistered(*burst.masks[i], ingress));
    }
  });
  for_each_frame(by_source, [&](size_t i) {
    route(i, tables_.groups.egress(GroupTable::Entry(burst.entry[i]), burst.source_address(i)));
  });
}

// For frames that the fast look-up has routed, which works out only their egress ports.
void Classifier::find_spare_ports(Burst& burst, FrameSet frames) const {
  const PortSet ingress = PortSet::of(rx_queue_.port);
  for_each_frame(frames, [&](size_t i) {
    set_forwarding(burst, i, forward_registered(*burst.masks[i], GroupTable::Entry(burst.entry[i]).ports(), ingress));
  });
}

// For a burst during which a VLAN's policy changed. The control plane starts flooding a port before it drops its
// records, and learns them before it stops. So the ports that were flooded before the look-up and those flooded after
// it together cover any record that it missed.
void Classifier::add_newly_flooded(Burst& burst, FrameSet frames) const {
  for_each_frame(frames, [&](size_t i) {
    Forwarding forwarding = forward_registered(*burst.masks[i], {}, PortSet::of(rx_queue_.port));
    const VlanPolicy::PortMasks& latest = tables_.masks(burst.segment[i]);
    forwarding.every_group = latest.every_group;
    forwarding.flooded = latest.segment().flooded;
    burst.spare[i] =
        (has_frame(burst.has_spare, i) ? burst.spare[i] : PortSet()) | (forwarding.spare() - burst.egress[i]);
    burst.has_spare |= frame_bit(i, !burst.spare[i].empty());
    burst.egress[i] |= forwarding.egress();
  });
}

void Classifier::count_streams(Burst& burst, FrameSet admitted, FrameSet inspected, StreamTable& streams) {
  FrameSet frames = (admitted | inspected) & burst.group_data;
  for_each_frame(inspected & ~frames,
                 [&](size_t i) { frames |= frame_bit(i, is_stream_data(bytes_of(burst.frames[i]))); });
  if (frames == 0) return;
  if (burst.group_data == 0) stages_.locate_streams(burst, streams.context(rx_queue_.port));
  const FrameSet rejected = streams.reject_new_streams(burst, frames, rx_queue_.port);
  const FrameSet matched = stages_.match_streams(burst, streams.context(rx_queue_.port));
  counters_.add(Counter::overflow_streams,
                std::popcount(rejected) + streams.count(burst, frames & ~rejected, matched, rx_queue_.port));
}

void Classifier::count_multicast(const Burst& burst, FrameSet frames) {
  FrameSet unwanted = 0;
  for_each_frame(frames & ~burst.copied, [&](size_t i) { unwanted |= frame_bit(i, burst.egress[i].empty()); });
  counters_.add(Counter::multicast_forwarded, std::popcount(frames & ~unwanted));
  if (unwanted == 0) return;
  counters_.add(Counter::multicast_unwanted, std::popcount(unwanted));
  const unsigned sample = std::countr_zero(unwanted);
  if (burst.segment_policy(sample).report_ports().empty()) punt_.note_unwanted(rx_frame(burst, sample));
}

}  // namespace mldsnoop
