// Judges the captured network. The appliance only listens: it sends no Query and prunes nothing early.
#pragma once

#include "controlplane/replay/replay.h"

namespace mldsnoop {

// Prints the summary if asked to, and writes the report file if the options name one.
void summarise(Replay& replay, bool print);

}  // namespace mldsnoop
