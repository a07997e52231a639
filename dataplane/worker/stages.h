// The table of the stages that have vector versions. It defaults to the portable ones, and `best_stages` picks the
// widest that the processor runs. Classifier and Sender call through it, on the worker's thread.
#pragma once

#include <optional>

#include "dataplane/worker/fast_lookup.h"
#include "dataplane/worker/parser.h"
#include "dataplane/worker/port_queues.h"
#include "dataplane/worker/stream_lookup.h"

namespace mldsnoop {

struct StageFunctions {
  void (*parse)(Burst& burst, const ParseContext& context) = mldsnoop::parse;
  FastLookup (*fast_lookup)(Burst& burst, const LookupContext& context) = mldsnoop::fast_lookup;
  void (*locate_streams)(Burst& burst, const StreamContext& context) = mldsnoop::locate_streams;
  FrameSet (*match_streams)(Burst& burst, const StreamContext& context) = mldsnoop::match_streams;
  EgressSummary (*summarize_egress)(const Burst& burst) = mldsnoop::summarize_egress;
  // Like `distribute`, but port by port, so that no branch depends on where a frame goes. It is null where that is no
  // gain.
  void (*distribute_by_port)(const TxBatch& batch, PortSet ports, PortQueue* queues) = nullptr;
};

// Each returns nothing if the processor lacks the instructions.
std::optional<StageFunctions> avx512_stages();
std::optional<StageFunctions> avx2_stages();

}  // namespace mldsnoop
