// Counts and reserves the machine's huge pages, through sysfs. The choice of EAL arguments and --prepare call it on the
// main thread, before DPDK starts.
#pragma once

#include <cstddef>

namespace mldsnoop {

size_t free_huge_megabytes();

// Adds pages until each NUMA node has that much free, as far as the kernel can. Needs root.
void reserve_huge_megabytes(size_t megabytes);

}  // namespace mldsnoop
