// What a worker tells the control plane: a compact copy, so that a slow reader cannot drain the packet pool.
#pragma once

#include "common/address.h"
#include "common/counters.h"
#include "common/ports.h"

namespace mldsnoop {

enum class EventKind : uint8_t {
  // The body is the validated ICMPv6 or PIM message.
  query,
  v1_report,
  done,
  v2_report,
  pim_hello,
  mrd_advertisement,
  mrd_solicitation,
  mrd_termination,
  neighbor_solicitation,
  // No body.
  topology_change,
  station_seen,
  invalid_mld,
  // The body is a group whose data had neither a listener nor a router port to go to.
  unwanted_data,
};

struct Event {
  uint32_t size;  // of this header and the body that follows it
  VlanId vlan;
  PortId port;
  EventKind kind;
  MacAddress sender;
  Counter outcome;                // what the worker did with the frame
  alignas(8) Ipv6Address source;  // unspecified where the event is not about an IPv6 packet

  Bytes body() const { return {reinterpret_cast<const uint8_t*>(this + 1), size - sizeof(Event)}; }
};
static_assert(sizeof(Event) == 32);

// An MLD frame as it arrived, for the `capture` command.
struct CapturedFrame {
  uint32_t size;  // of this header and the frame that follows it
  VlanId vlan;
  PortId port;
  Counter outcome;
  PortSet egress;

  Bytes frame() const { return {reinterpret_cast<const uint8_t*>(this + 1), size - sizeof(CapturedFrame)}; }
};

}  // namespace mldsnoop
