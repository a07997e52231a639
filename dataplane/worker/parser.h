// The first stage: reads the headers of a burst, sorts its frames by kind and hashes their keys. It reads 64 bytes
// of every buffer, however short the frame.
#pragma once

#include "common/policy.h"
#include "dataplane/streams/stream_finder.h"
#include "dataplane/worker/burst.h"

namespace mldsnoop {

struct ParseTerms {
  const PortPolicy& port;
  const SlotFinder& stations;
  const SlotFinder& groups;
};

// The portable versions.
void parse(Burst& burst, const ParseTerms& terms);
// `slots` has room for a whole burst.
void hash_streams(const Burst& burst, const StreamFinder& finder, PortId port, uint64_t* slots);

}  // namespace mldsnoop
