// Chooses the EAL's arguments when the operator gives none, and estimates the memory that the ports will need.
// Appliance and --prepare call it on the main thread before DPDK starts; PoolSet sizes its pools by the same spares.
#pragma once

#include "dataplane/device/device_spec.h"

namespace mldsnoop {

// Arguments that work on this machine, with huge pages if enough are free, and that take no device but those given.
std::vector<std::string> default_eal_arguments(const std::vector<DeviceSpec>& ports, unsigned workers);

// The size of DPDK's heap for these ports, whether in huge pages or in plain memory.
size_t megabytes_needed(const std::vector<DeviceSpec>& ports, unsigned workers);

// Packet buffers that a pool holds beyond what its devices may keep.
size_t spare_buffers(unsigned workers);
// Packet buffers for the transmit queues of cards that are attached later.
size_t spare_transmit_buffers(unsigned workers);

}  // namespace mldsnoop
