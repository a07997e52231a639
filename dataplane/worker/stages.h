// The stages that have vector versions, which are chosen at run time.
#pragma once

#include <optional>

#include "dataplane/worker/first_look.h"
#include "dataplane/worker/parser.h"
#include "dataplane/worker/port_queues.h"
#include "dataplane/worker/stream_look.h"

namespace mldsnoop {

struct StageVersions {
  void (*parse)(Burst& burst, const ParseTerms& terms) = mldsnoop::parse;
  FirstLook (*first_look)(Burst& burst, const LookTerms& terms) = mldsnoop::first_look;
  void (*locate_streams)(Burst& burst, const StreamTerms& terms) = mldsnoop::locate_streams;
  FrameSet (*match_streams)(Burst& burst, const StreamTerms& terms) = mldsnoop::match_streams;
  Survey (*survey)(const Burst& burst) = mldsnoop::survey;
  // Port by port, so that no branch depends on where a frame goes. Null where that is no gain.
  void (*distribute_by_port)(const Parcels& parcels, PortSet ports, PortQueue* queues) = nullptr;
};

// Nothing if the processor lacks the instructions.
std::optional<StageVersions> avx512_stages();
std::optional<StageVersions> avx2_stages();

inline StageVersions best_stages() {
#ifdef MLDSNOOP_PORTABLE_STAGES
  return {};
#else
  return avx512_stages().value_or(avx2_stages().value_or(StageVersions()));
#endif
}

}  // namespace mldsnoop
