// What the kernel knows of a Linux interface and DPDK's drivers do not tell.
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

// An address or a route of the interface, other than those that IPv6 gives every link, as "the address ...".
std::optional<std::string> interface_use(const std::string& name);

// The settings of an interface, or of its veth peer, that are known to break traffic, each with its cure.
std::vector<std::string> interface_warnings(const std::string& name, unsigned mtu, bool uses_xdp);

}  // namespace mldsnoop
