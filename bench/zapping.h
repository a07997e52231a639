// Measures how busy the control thread is while subscribers change channel, each in a VLAN of its own on one trunk and
// served from a multicast VLAN. `mldbench --zapping` calls it, and it runs on the caller's thread and a virtual clock.
#pragma once

#include "controlplane/console/value.h"

namespace mldsnoop {

// A row for each protocol version.
List measure_zapping(unsigned subscribers);

}  // namespace mldsnoop
