// Measures how the control plane's time and memory grow with the table, and how long its longest steps take. mldbench
// calls it on its main thread.
#pragma once

#include "controlplane/console/value.h"

namespace mldsnoop {

Object measure_scale(uint32_t records);

}  // namespace mldsnoop
