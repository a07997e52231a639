// Reads the DSCP or 802.1p marks of a burst from a port with `trust`, and gives the frames their classes. Classifier
// calls it on the worker's thread, before any tag is changed.
#pragma once

#include "common/traffic_class.h"
#include "dataplane/worker/burst.h"

namespace mldsnoop {

// Sets the burst's `marked` and `marked_class`.
void read_marks(Burst& burst, Trust trust, const PriorityDscp& priority_dscp);

}  // namespace mldsnoop
