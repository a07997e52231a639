// Serves /mldsnoop/counters to dpdk-telemetry.py. Appliance calls both functions on the control thread. DPDK answers
// requests on its own thread, from a snapshot that update_telemetry refreshes.
#pragma once

#include "controlplane/console/console.h"

namespace mldsnoop {

void register_telemetry();
void update_telemetry(const Console& console);

}  // namespace mldsnoop
