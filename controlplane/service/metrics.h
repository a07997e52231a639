// Renders the /metrics page in Prometheus's text format. WebService calls it, on the control thread.
#pragma once

#include "controlplane/console/console.h"

namespace mldsnoop {

// Apart from the capped series of metrics-groups, no label holds anything that a host on the network can choose.
Reply metrics_page(const Console& console);

}  // namespace mldsnoop
