#include "dataplane/worker/stages.h"

#include "dataplane/dataplane.h"

namespace mldsnoop {

const StageFunctions& best_stages() {
#ifdef MLDSNOOP_PORTABLE_STAGES
  static const StageFunctions best;
#else
  static const StageFunctions best = avx512_stages().value_or(avx2_stages().value_or(StageFunctions()));
#endif
  return best;
}

}  // namespace mldsnoop
