// Each port's rate, queue time and trust, in the form that workers act on. The engine builds it and publishes it
// through the Dataplane; after that it is read-only.
#pragma once

#include <algorithm>

#include "common/ports.h"
#include "common/time.h"
#include "common/traffic_class.h"

namespace mldsnoop {

using Nanoseconds = std::chrono::nanoseconds;

struct PortEgressPolicy {
  void set_rate(uint64_t bits_per_second) {
    constexpr uint64_t kLeadBytes = 16384;
    nanoseconds_per_byte = bits_per_second == kUnlimitedRate ? 0 : 8e9 / static_cast<double>(bits_per_second);
    lead = std::clamp<Nanoseconds>(time_of(kLeadBytes, 0), 100us, 700us);
  }
  // How long frames of so many bytes in all occupy the link.
  Nanoseconds time_of(uint64_t bytes, unsigned frames = 1) const {
    const auto on_wire = static_cast<int64_t>(bytes + uint64_t{kFrameOverhead} * frames);
    return Nanoseconds(static_cast<int64_t>(static_cast<double>(on_wire) * nanoseconds_per_byte));
  }

  double nanoseconds_per_byte = 0;  // zero without a rate
  // How long before its turn a frame may be given to the device. This keeps the link busy between two polls, and is
  // also how long a frame of a higher class may wait in the device: 131 µs at 1 Gbit/s.
  Nanoseconds lead{};
  Nanoseconds queue_time = 20ms;
  Trust trust = Trust::none;
};

struct EgressPolicy {
  PortSet limited{};  // the ports with a rate
  PriorityDscp priority_dscp{};
  uint8_t control_priority = 0;
  std::array<PortEgressPolicy, kMaxPorts> ports{};
};

}  // namespace mldsnoop
