// The rows of `diagnose`, which the replay's summary shares.
#pragma once

#include "controlplane/console/reply.h"
#include "controlplane/diagnosis/diagnosis.h"

namespace mldsnoop {

Table findings_table();
Object finding_row(const SwitchView& view, const Finding& finding);

}  // namespace mldsnoop
