// Tells what an IPv6 packet is, and validates it if it is meant for a snooping switch.
#pragma once

#include "common/event.h"
#include "common/wire/layout.h"

namespace mldsnoop::wire {

inline constexpr unsigned kMaxExtensionHeaders = 8;

struct Inspection {
  enum class Class : uint8_t {
    data,         // nothing for the control plane
    mld,          // valid; see `kind` and `message`
    signal,       // a valid PIM Hello, MRD message or Neighbor Solicitation; see `kind` and `message`
    invalid_mld,  // see `fault`
    malformed,    // the headers cannot be followed; see `fault`
  };

  Class what = Class::data;
  EventKind kind{};
  Counter fault{};
  Bytes message{};
};

// `packet` runs from the IPv6 header to the end of the frame, padding included.
Inspection inspect(Bytes packet, bool require_router_alert);

// True for the bulk of traffic, for which `inspect` would answer `data`.
inline bool is_plain_data(Bytes packet) {
  return packet.size() >= kIpv6Size && (packet[kNextHeaderOffset] == kUdp || packet[kNextHeaderOffset] == kTcp) &&
         packet[0] >> 4 == 6 && kIpv6Size + load_be16(&packet[kPayloadLengthOffset]) <= packet.size();
}

// Whether the payload of a frame to the bridge group address is a BPDU that announces a topology change.
bool announces_topology_change(Bytes llc);

}  // namespace mldsnoop::wire
