// The first stage: reads the headers of a burst, sorts its frames by kind and hashes their keys. Classifier calls it on
// the worker's thread. It reads 64 bytes of every buffer, however short the frame.
#pragma once

#include "common/policy.h"
#include "dataplane/worker/burst.h"

namespace mldsnoop {

// The ingress port's policy, and the hashes of the two tables.
struct ParseContext {
  const PortPolicy& port;
  const TableHash& stations;
  const TableHash& groups;
};

// The portable version.
void parse(Burst& burst, const ParseContext& context);

}  // namespace mldsnoop
