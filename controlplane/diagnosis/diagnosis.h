// Names what is wrong with the segment, from the evidence that the bridge has kept.
#pragma once

#include "controlplane/console/console.h"

namespace mldsnoop {

enum class Viewpoint : uint8_t {
  appliance,  // what is wrong now, also against our own settings
  capture,    // what was ever wrong in a captured network that we took no part in
};

Table findings_table();

// Rows of {kind, vlan, port, text}.
RowSource diagnosis(const Console& console, Viewpoint viewpoint);

}  // namespace mldsnoop
