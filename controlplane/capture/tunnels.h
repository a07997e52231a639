// Looks inside frames that carry other frames or packets.
#pragma once

#include <string_view>

#include "common/wire/packet.h"

namespace mldsnoop {

struct TunnelPayload {
  std::string_view encapsulation;  // its name
  bool is_from_mirror = false;     // a whole frame, as a port mirror delivers one
  Bytes frame{};                   // if it is one
  wire::IpPacket packet{};
};

// Nothing for a frame that carries only its own payload.
std::optional<TunnelPayload> decapsulate(Bytes frame);

}  // namespace mldsnoop
