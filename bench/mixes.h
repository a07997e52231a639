// Traffic as networks carry it: many senders, ports and VLANs, in random order.
//
// A mix starts with the Reports of its listeners, and the rest of it enters by port 0. The second byte of each sender's
// MAC address is its port, so that a capture of the mix says all that bench/compare.sh needs to set a switch up.
#pragma once

#include "bench/workloads.h"

namespace mldsnoop {

std::span<const Workload> mixes();

}  // namespace mldsnoop
