// The table of streams and its rows. `show streams`, `explain` and mldreplay's summary call it, on the control thread.
#pragma once

#include "controlplane/console/call.h"

namespace mldsnoop {

Table streams_table(const SwitchView& view);
Object stream_row(const SwitchView& view, const StreamStats& stats);
// The fastest first, or else by VLAN, group and source.
RowSource stream_rows(const SwitchView& view, const Selection& selection, bool by_rate, size_t most = SIZE_MAX);

}  // namespace mldsnoop
