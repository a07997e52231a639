// Recognises BPDUs of STP, RSTP, MSTP and PVST+, and reads whether they announce a topology change. Workers call it.
// The appliance runs no spanning tree itself, but relearns its listeners after such a change.
#pragma once

#include "common/bytes.h"

namespace mldsnoop::wire {

// Whether the frame goes to 01:80:c2:00:00:00, or to PVST+'s 01:00:0c:cc:cc:cd. It must have a whole Ethernet header.
inline bool is_for_spanning_tree(Bytes frame) {
  const uint64_t receiver = load<uint64_t>(frame.data()) & 0xffff'ffff'ffff;
  return receiver == 0x0000'00c2'8001 || receiver == 0xcdcc'cc0c'0001;
}

// These take the payload of a frame to a spanning-tree address.
bool is_per_vlan_bpdu(Bytes llc);
bool announces_topology_change(Bytes llc);

}  // namespace mldsnoop::wire
