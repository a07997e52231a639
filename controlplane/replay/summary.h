// mldreplay's passive mode, which describes and diagnoses the captured network. The switch only listens: it sends no
// Query and prunes nothing early. main() calls it, on mldreplay's only thread.
#pragma once

#include "controlplane/replay/replay.h"

namespace mldsnoop {

// Prints the summary if asked to, and writes the report file if the options name one.
void summarise(Replay& replay, bool print);

}  // namespace mldsnoop
