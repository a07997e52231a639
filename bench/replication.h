// Measures how fast one worker copies video from a multicast VLAN into subscribers' VLANs on one trunk, and checks
// every copy. mldbench calls it on its main thread.
#pragma once

#include "common/time.h"
#include "controlplane/console/value.h"

namespace mldsnoop {

// The result's `correct` says whether every VLAN got every frame once, in order and with the right length.
Object measure_replication(unsigned vlans, Duration time);

}  // namespace mldsnoop
