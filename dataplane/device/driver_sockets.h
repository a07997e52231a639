// Finds and adjusts the kernel sockets that DPDK's AF_PACKET and AF_XDP drivers open but do not expose.
// Device calls it when it starts, closes or reads counters: at the start, or on the supervisor's thread.
#pragma once

#include <cstdint>
#include <set>
#include <vector>

#include "common/descriptor.h"

namespace mldsnoop {

// The interface stays promiscuous until the descriptor is closed, however the process ends.
Descriptor hold_promiscuous(int index);

// This process's AF_PACKET sockets that receive from the interface: the driver's.
std::vector<int> packet_sockets_on(int index);

// This process's AF_XDP sockets, and its BPF programs and maps.
std::set<int> xdp_descriptors();

// Keeps what the host itself sends on the interface from looking received.
bool ignore_outgoing_frames(int packet_socket);

// Prefaults the socket's rings. Otherwise page faults would delay the first tens of thousands of frames.
void touch_rings(int packet_socket);

// Frames lost to a full receive ring since the last call.
uint64_t take_ring_drops(int packet_socket);

}  // namespace mldsnoop
