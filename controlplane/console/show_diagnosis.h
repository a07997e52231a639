// The table of findings and its rows. The `diagnose` command and mldreplay's summary call it, on the control thread.
#pragma once

#include "controlplane/console/reply.h"
#include "controlplane/diagnosis/diagnosis.h"

namespace mldsnoop {

Table findings_table();
Object finding_row(const SwitchView& view, const Finding& finding);

}  // namespace mldsnoop
