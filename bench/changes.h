// Whether the control thread's work is in proportion to each change: the same changes at one size and at ten times it.
#pragma once

#include "controlplane/console/value.h"

namespace mldsnoop {

List measure_changes();

}  // namespace mldsnoop
