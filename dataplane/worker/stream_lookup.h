// The first look for each frame's stream: at the head of its slot's chain, where nearly all lie.
#pragma once

#include "dataplane/streams/stream_tables.h"
#include "dataplane/worker/burst.h"

namespace mldsnoop {

// The portable versions. The first fills in `stream_slot`. The second, best called a little later, fills in `stream`
// and gives the frames for which that is their own, and awake.
void locate_streams(Burst& burst, const StreamContext& context);
FrameSet match_streams(Burst& burst, const StreamContext& context);

}  // namespace mldsnoop
