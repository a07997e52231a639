// Asks the kernel, by netlink, what DPDK's drivers do not tell about a Linux interface: carrier, MTU, addresses and
// routes. The code that opens and watches devices calls it, on the supervisor's thread or at the start.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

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

// Describes an address or a route that shows the host to be using the interface, for an error message. IPv6's automatic
// link-local ones do not count.
std::optional<std::string> interface_use(const std::string& name);

// The settings of an interface, or of its veth peer, that are known to break traffic, each with its cure.
std::vector<std::string> interface_warnings(const std::string& name, unsigned mtu, bool uses_xdp);

}  // namespace mldsnoop
