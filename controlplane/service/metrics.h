// The /metrics page for Prometheus.
#pragma once

#include "controlplane/console/console.h"

namespace mldsnoop {

// In text. Apart from the capped series of metrics-groups, no label holds anything that a host can choose.
Reply metrics_page(const Console& console);

}  // namespace mldsnoop
