// Finds the frame or packet inside a tunnel: ERSPAN, TZSP, VXLAN, GRE, Geneve, IP in IP, MPLS, PPPoE or stacked tags.
// CaptureFile calls it to unwrap mirrored traffic and to warn of hidden MLD and IGMP, on mldreplay's only thread.
#pragma once

#include <string_view>

#include "common/wire/packet.h"

namespace mldsnoop {

struct TunnelPayload {
  std::string_view encapsulation;  // the tunnel's name, for messages
  bool is_from_mirror = false;     // a whole frame, as a port mirror delivers one
  Bytes frame{};                   // empty if the tunnel carries a bare IP packet
  wire::IpPacket packet{};
};

// Returns nothing if the frame is not a tunnel's.
std::optional<TunnelPayload> decapsulate(Bytes frame);

}  // namespace mldsnoop
