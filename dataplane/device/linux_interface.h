// What the kernel knows of a Linux interface and DPDK's drivers do not tell.
#pragma once

#include <cstdint>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "common/descriptor.h"

namespace mldsnoop {

struct InterfaceState {
  int index = 0;
  bool enabled = false;  // administratively
  bool carrier = false;
  uint32_t carrier_changes = 0;
  uint32_t mtu = 0;
  bool enslaved = false;
  bool is_veth = false;
  int peer_index = 0;
  bool peer_elsewhere = false;  // in another network namespace

  bool up() const { return enabled && carrier; }
};

// Nothing if there is no such interface.
std::optional<InterfaceState> query_interface(const std::string& name);

// An address or a route of the interface, other than those that IPv6 gives every link, as "the address ...".
std::optional<std::string> interface_use(const std::string& name);

// The settings of an interface, or of its veth peer, that are known to break traffic, each with its cure.
std::vector<std::string> interface_warnings(const std::string& name, unsigned mtu, bool uses_xdp);

// The interface stays promiscuous until the descriptor is closed, however the process ends.
Descriptor hold_promiscuous(int index);

// This process's AF_PACKET sockets that receive from the interface: the driver's.
std::vector<int> packet_sockets_on(int index);

// This process's AF_XDP sockets, and its BPF programs and maps.
std::set<int> xdp_descriptors();

// Keeps what the host itself sends on the interface from looking received.
bool ignore_outgoing_frames(int packet_socket);

// The first write to each page of the rings costs a fault, which would delay the first tens of thousands of frames.
void touch_rings(int packet_socket);

// Frames lost to a full receive ring since the last call.
uint64_t take_ring_drops(int packet_socket);

}  // namespace mldsnoop
