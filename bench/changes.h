// Measures whether the control thread's work is in proportion to each change, by making the same changes at one size
// and at ten times that size. mldbench calls it on its main thread.
#pragma once

#include "controlplane/console/value.h"

namespace mldsnoop {

List measure_changes();

}  // namespace mldsnoop
