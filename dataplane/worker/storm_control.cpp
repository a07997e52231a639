#include "dataplane/worker/storm_control.h"

#include "common/wire/bpdu.h"

namespace mldsnoop {
namespace {

// Whether a multicast packet is exempt from storm-limit. Where a family is not snooped its messages are flooded too,
// and any of its streams may have been joined, so both are exempt.
bool is_exempt(const wire::IpPacket& packet, const SegmentPolicy& segment) {
  using Class = wire::Inspection::Class;
  const wire::Inspection found = wire::inspect(packet, false);
  if (found.what == Class::membership || found.what == Class::other_igmp) return true;
  if (found.what == Class::signal) return found.kind != EventKind::neighbor_solicitation;
  return found.what == Class::data && !segment.snooping && packet.destination().is_multicast() &&
         packet.destination().scope() > 2;
}

}  // namespace

uint64_t StormControl::count_one() {
  const uint64_t start = tables_.epoch() << 32;
  uint64_t seen = flooded_.load(std::memory_order_relaxed);
  while (!flooded_.compare_exchange_weak(seen, std::max(seen, start) + 1, std::memory_order_relaxed)) {
  }
  return static_cast<uint32_t>(std::max(seen, start) + 1);
}

Verdict StormControl::apply_limit(const RxFrame& rx, const VlanPolicy& vlan, Verdict flooded, uint32_t per_second) {
  const wire::IpPacket packet = rx.packet();
  const bool is_for_group = (rx.frame[0] & 1) != 0 && packet.has_addresses();
  if (wire::is_for_spanning_tree(rx.frame) || (is_for_group && is_exempt(packet, vlan.segments[packet.family])))
    return flooded;
  const uint64_t count = count_one();
  if (count <= per_second) return flooded;
  punt_.note_storm(rx, count - per_second);
  const auto listeners =
      is_for_group ? tables_.groups.find(rx.vlan, packet.destination(), packet.source()) : std::nullopt;
  const PortSet joined = listeners.value_or(PortSet()) & flooded.egress;
  return Verdict::send(joined.empty() ? Disposition::over_storm_limit : Disposition::to_listeners, joined);
}

}  // namespace mldsnoop
