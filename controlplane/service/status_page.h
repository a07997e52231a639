// The status page: a few of the console's own tables, as a viewer would get them.
#pragma once

#include "controlplane/console/console.h"

namespace mldsnoop {

// In HTML, a piece at a time.
Reply status_page(Console& console);

}  // namespace mldsnoop
