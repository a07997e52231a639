// One burst of frames from one receive queue, and the verdict on each.
#pragma once

#include <rte_mbuf.h>

#include <array>

#include "common/bytes.h"
#include "common/ports.h"
#include "dataplane/packet_io.h"

namespace mldsnoop {

inline Bytes bytes_of(const rte_mbuf* frame) { return {rte_pktmbuf_mtod(frame, const uint8_t*), frame->data_len}; }

enum class Tagging : uint8_t { untagged, tagged, priority_only };

// Neighbouring frames of one VLAN that arrived in the same form. Most bursts are a single stretch.
struct Stretch {
  unsigned end;  // one past its last frame
  VlanId vlan;
  Tagging tagging;
  PortSet untagged_ports;
};

struct Burst {
  std::array<rte_mbuf*, kBurst> frames;
  std::array<PortSet, kBurst> egress;
  std::array<Stretch, kBurst> stretches;
  unsigned size;
  unsigned stretch_count;
  unsigned longest;  // frame, in bytes
  unsigned bytes;
};

}  // namespace mldsnoop
