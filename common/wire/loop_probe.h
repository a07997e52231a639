// The loop probe: a frame that a port sends, and that comes back only if the port is part of a loop. The control thread
// sends probes and acts on those that return; workers recognise and repeat them.
#pragma once

#include <optional>

#include "common/address.h"
#include "common/ports.h"
#include "common/wire/layout.h"

namespace mldsnoop::wire {

// The probe's payload. Only its sender reads it, so it lies in the frame as it does in memory.
struct LoopProbe {
  // A locally administered group, which switches flood and hosts ignore, and IEEE 802's first experimental type.
  static constexpr MacAddress kReceiver{{0x03, 'm', 'l', 'd', 's', 'n'}};
  static constexpr uint16_t kEtherType = 0x88b5;

  uint64_t nonce;  // drawn for each port and round, so that only those on its link can know it
  uint32_t second;
  VlanId vlan;
  uint16_t port;

  // Returns nothing if the frame is not a probe. `payload` follows the EtherType.
  static std::optional<LoopProbe> read(Bytes frame, Bytes payload) {
    if (payload.size() < sizeof(LoopProbe) || load<MacAddress>(frame.data()) != kReceiver ||
        load_be16(payload.data() - 2) != kEtherType)
      return std::nullopt;
    return load<LoopProbe>(payload.data());
  }

  // Writes the probe into a zeroed frame of at least Ethernet's minimum size.
  void write(uint8_t* frame, const MacAddress& sender, bool is_tagged) const {
    store(frame, kReceiver);
    store(frame + kMacSize, sender);
    if (is_tagged) {
      store_be16(frame + kEtherTypeOffset, kEtherTypeVlan);
      store_be16(frame + kEthernetSize, vlan);
      frame += kTagSize;
    }
    store_be16(frame + kEtherTypeOffset, kEtherType);
    store(frame + kEthernetSize, *this);
  }

  Buffer untagged_frame(const MacAddress& sender) const {
    Buffer frame(60);
    write(frame.data(), sender, false);
    return frame;
  }
};

}  // namespace mldsnoop::wire
