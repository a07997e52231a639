// mldreplay's active mode, in which the switch takes part: it queries and prunes, writes what each port sends, and runs
// console commands at set times. main() calls it, on mldreplay's only thread.
#pragma once

#include "controlplane/replay/replay.h"

namespace mldsnoop {

// Prints the commands' answers, and returns the status of the first that failed.
int run_active(Replay& replay);

}  // namespace mldsnoop
