// The fast look-up of each frame's stream: it reads only the head of the bucket's chain, where nearly all streams lie.
// Classifier calls it on the worker's thread, and StreamTable::count searches for the rest.
#pragma once

#include "dataplane/streams/stream_tables.h"
#include "dataplane/worker/burst.h"

namespace mldsnoop {

// The portable versions. `locate_streams` fills in `stream_slot` and prefetches the buckets. `match_streams`, best
// called a little later, fills in `stream`, and returns the frames for which that entry is their own and is not idle.
void locate_streams(Burst& burst, const StreamContext& context);
FrameSet match_streams(Burst& burst, const StreamContext& context);

}  // namespace mldsnoop
