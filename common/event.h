// The messages that workers send to the control thread over each receive queue's rings. PuntPath writes them and the
// engine reads them. They are compact copies, so that a slow reader cannot drain the packet pool.
#pragma once

#include "common/address.h"
#include "common/counters.h"
#include "common/disposition.h"
#include "common/ports.h"

namespace mldsnoop {

enum class EventKind : uint8_t {
  query,  // a QueryEvent
  // The body is the validated ICMPv6, IGMP or PIM message.
  igmp1_report,
  older_report,  // of MLDv1 or IGMPv2
  leave,         // an MLDv1 Done or an IGMPv2 Leave
  report,
  pim_hello,
  dvmrp_probe,
  mrd_advertisement,
  mrd_solicitation,
  mrd_termination,
  neighbor_solicitation,
  // No body.
  topology_change,  // its VLAN is kNoVlan if the BPDU is of the common spanning tree
  station_seen,     // a source MAC address to learn; `source` is set only if the frame may be MLD or IGMP
  igmp_while_off,
  storm,  // a sample of what storm-limit has dropped
  // The body is the PacketFault of an invalid MLD or IGMP message.
  invalid,
  // The body is a wire::LoopProbe.
  loop_probe,
  // The body is the IpAddress of a group whose data had neither a listener nor a router port to go to.
  unwanted_data,
  // The body is the IpAddress of a group whose data send-groups has dropped. It is a sample.
  refused_sender,
};

// The header of every event. A body follows it, as EventKind says.
struct Event {
  uint32_t size;  // of this header and the body that follows it
  VlanId vlan;
  PortId port;
  EventKind kind;
  MacAddress sender;
  Disposition disposition;  // what the worker did with a Query, Report or Leave
  Family family;
  alignas(8) IpAddress source;  // unspecified where the event is not about an IP packet

  Bytes body() const { return {reinterpret_cast<const uint8_t*>(this + 1), size - sizeof(Event)}; }
  bool is_membership() const { return kind == EventKind::query || is_report(); }
  // Counts a Leave or Done as a Report.
  bool is_report() const { return kind == EventKind::report || kind == EventKind::leave || is_older_join(); }
  bool is_older_join() const { return kind == EventKind::igmp1_report || kind == EventKind::older_report; }
  bool was_absorbed() const { return disposition == Disposition::absorbed; }
  bool was_rate_limited() const { return disposition == Disposition::rate_limited; }
  bool was_refused() const { return disposition == Disposition::refused; }
  // Only for EventKind::invalid.
  PacketFault fault() const { return load<PacketFault>(body().data()); }
};
static_assert(sizeof(Event) == 32);

struct QueryEvent : Event {
  PortSet heard_on;  // the ports whose hosts get the Query: it is addressed to them, was passed on to them, and fits
                     // the MTU

  Bytes message() const { return body().subspan(sizeof heard_on); }
};

// An MLD or IGMP frame as it arrived, for the `capture` command.
struct CapturedFrame {
  uint32_t size;  // of this header and the frame that follows it
  VlanId vlan;
  PortId port;
  Counter outcome;
  PortSet egress;

  Bytes frame() const { return {reinterpret_cast<const uint8_t*>(this + 1), size - sizeof(CapturedFrame)}; }
};

}  // namespace mldsnoop
