// Gives an AF_PACKET device a fanout group that no other process has. DPDK numbers the group by process ID XOR
// interface index, which can clash within a namespace. The thread that probes a device holds an OwnFanoutGroup
// meanwhile.
#pragma once

#include <map>

namespace mldsnoop {

class OwnFanoutGroup {
 public:
  OwnFanoutGroup();
  OwnFanoutGroup(const OwnFanoutGroup&) = delete;
  OwnFanoutGroup& operator=(const OwnFanoutGroup&) = delete;
  ~OwnFanoutGroup();

  // Replaces the driver's setsockopt call for PACKET_FANOUT, and returns as setsockopt does.
  int join(int socket);

 private:
  std::map<int, int> ids_;  // by interface index
};

}  // namespace mldsnoop
