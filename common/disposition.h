// What a worker decides to do with a frame, and the one mapping from those decisions to counters. Workers and the
// control thread branch on these types and never on a Counter, so adding or splitting a counter changes no behaviour.
#pragma once

#include "common/counters.h"
#include "common/family.h"
#include "common/invariant.h"
#include "common/ports.h"

namespace mldsnoop {

// Why an IP packet fails validation. The help text of each one's counter describes it.
enum class PacketFault : uint8_t {
  malformed_ipv6,
  malformed_ipv4,
  header_chain,
  mld_checksum,
  mld_hop_limit,
  mld_router_alert,
  mld_source,
  mld_length,
  mld_fragment,
  igmp_checksum,
  igmp_header_checksum,
  igmp_router_alert,
  igmp_source,
  igmp_length,
  igmp_fragment,
};

enum class Disposition : uint8_t {
  undecided,  // a table look-up is still to come, or an event does not tell
  to_listeners,
  to_station,
  local,  // unicast for a station on the ingress port, or for the appliance
  flooded,
  probe_ended,
  // Valid MLD and IGMP messages.
  passed_on,
  absorbed,  // no port is to get it, or the proxy reports for its sender
  rate_limited,
  refused,  // a Query on a port with router = never
  // Frames that are dropped.
  runt,
  oversize,
  wrong_vlan,
  reserved_address,
  port_shut,
  over_storm_limit,
  isolated,  // unicast from one isolated port for a station on another
  forwarding_stopped,
  faulty,  // see PacketFault
};

// A worker's decision on one frame.
struct Verdict {
  static constexpr Verdict of_fault(PacketFault fault) { return {.disposition = Disposition::faulty, .fault = fault}; }
  static constexpr Verdict of_message(Family family, Disposition disposition, PortSet egress = {}) {
    return {.disposition = disposition, .family = family, .egress = egress};
  }
  static constexpr Verdict send(Disposition disposition, PortSet egress) {
    return {.disposition = disposition, .egress = egress};
  }

  Disposition disposition;
  Family family{};      // only of a valid MLD or IGMP message
  PacketFault fault{};  // only of a faulty frame
  PortSet egress{};
};

// Whether the frame's source MAC address is learned. A valid message teaches it even if it goes no further.
constexpr bool teaches_sender(Disposition disposition) {
  switch (disposition) {
    case Disposition::undecided:
    case Disposition::to_listeners:
    case Disposition::to_station:
    case Disposition::local:
    case Disposition::flooded:
    case Disposition::probe_ended:
    case Disposition::passed_on:
    case Disposition::absorbed:
    case Disposition::rate_limited:
    case Disposition::isolated:
    case Disposition::refused: return true;
    case Disposition::runt:
    case Disposition::oversize:
    case Disposition::wrong_vlan:
    case Disposition::reserved_address:
    case Disposition::port_shut:
    case Disposition::over_storm_limit:
    case Disposition::forwarding_stopped:
    case Disposition::faulty: break;
  }
  return false;
}

constexpr Counter counter_of(PacketFault fault) {
  switch (fault) {
    case PacketFault::malformed_ipv6: return Counter::drop_malformed_ipv6;
    case PacketFault::malformed_ipv4: return Counter::drop_malformed_ipv4;
    case PacketFault::header_chain: return Counter::drop_header_chain;
    case PacketFault::mld_checksum: return Counter::invalid_checksum;
    case PacketFault::mld_hop_limit: return Counter::invalid_hop_limit;
    case PacketFault::mld_router_alert: return Counter::invalid_router_alert;
    case PacketFault::mld_source: return Counter::invalid_source;
    case PacketFault::mld_length: return Counter::invalid_length;
    case PacketFault::mld_fragment: return Counter::invalid_fragment;
    case PacketFault::igmp_checksum: return Counter::igmp_invalid_checksum;
    case PacketFault::igmp_header_checksum: return Counter::igmp_invalid_header_checksum;
    case PacketFault::igmp_router_alert: return Counter::igmp_invalid_router_alert;
    case PacketFault::igmp_source: return Counter::igmp_invalid_source;
    case PacketFault::igmp_length: return Counter::igmp_invalid_length;
    case PacketFault::igmp_fragment: return Counter::igmp_invalid_fragment;
  }
  __builtin_unreachable();
}

// The name and the description of a fault are those of its counter.
constexpr const CounterInfo& info(PacketFault fault) { return info(counter_of(fault)); }

// The counter that a frame raises. The verdict must not be `undecided`.
constexpr Counter counter_of(const Verdict& verdict) {
  const bool is_igmp = verdict.family == Family::ipv4;
  switch (verdict.disposition) {
    case Disposition::undecided: break;
    case Disposition::to_listeners: return Counter::multicast_forwarded;
    case Disposition::to_station: return Counter::unicast_forwarded;
    case Disposition::local: return Counter::unicast_local;
    case Disposition::flooded: return Counter::flooded;
    case Disposition::probe_ended: return Counter::loop_probes;
    case Disposition::passed_on: return is_igmp ? Counter::igmp_passed_on : Counter::mld_passed_on;
    case Disposition::absorbed: return is_igmp ? Counter::igmp_absorbed : Counter::mld_absorbed;
    case Disposition::rate_limited: return is_igmp ? Counter::igmp_rate_limited : Counter::mld_rate_limited;
    case Disposition::refused: return Counter::query_refused;
    case Disposition::runt: return Counter::drop_runt;
    case Disposition::oversize: return Counter::drop_oversize;
    case Disposition::wrong_vlan: return Counter::drop_vlan;
    case Disposition::reserved_address: return Counter::drop_reserved_address;
    case Disposition::port_shut: return Counter::drop_shut;
    case Disposition::over_storm_limit: return Counter::drop_storm;
    case Disposition::isolated: return Counter::drop_isolated;
    case Disposition::forwarding_stopped: return Counter::drop_stopped;
    case Disposition::faulty: return counter_of(verdict.fault);
  }
  fail_assertion("a frame is counted only once it is decided", __FILE_NAME__, __LINE__);
}

}  // namespace mldsnoop
