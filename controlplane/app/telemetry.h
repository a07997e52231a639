// Serves /mldsnoop/counters to dpdk-telemetry.py. DPDK answers on a thread of its own, so it gets a copy.
#pragma once

#include "controlplane/console/console.h"

namespace mldsnoop {

void register_telemetry();
void update_telemetry(const Console& console);

}  // namespace mldsnoop
