// Puts a stream's rate and losses into words. The console, the diagnosis and mldreplay call it, on the control thread.
#pragma once

#include "controlplane/insight/stream_monitor.h"

namespace mldsnoop {

// As in "3.75 Mbit/s".
std::string rate_text(double bits_per_second);
// As in "3 packets lost, 2 continuity errors". Empty if nothing is amiss.
std::string faults_text(const Health& health);

}  // namespace mldsnoop
