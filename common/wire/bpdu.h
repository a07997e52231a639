// Reads what snooping needs of spanning tree.
#pragma once

#include "common/bytes.h"

namespace mldsnoop::wire {

// These take the payload of a frame to a spanning-tree address.
bool is_per_vlan_bpdu(Bytes llc);
bool announces_topology_change(Bytes llc);

}  // namespace mldsnoop::wire
