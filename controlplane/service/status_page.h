// Renders the HTML status page from a few of the console's own tables, as a viewer would get them. WebService calls it,
// on the control thread.
#pragma once

#include "controlplane/console/console.h"

namespace mldsnoop {

// The reply must be drawn in Format::html.
Reply status_page(Console& console);

}  // namespace mldsnoop
