// Gives an AF_PACKET device a fanout group that no other process has. DPDK numbers it by process id XOR interface
// index, which clashes within a namespace. The thread that probes devices holds one of these meanwhile.
#pragma once

#include <map>

namespace mldsnoop {

class OwnFanoutGroup {
 public:
  OwnFanoutGroup();
  OwnFanoutGroup(const OwnFanoutGroup&) = delete;
  OwnFanoutGroup& operator=(const OwnFanoutGroup&) = delete;
  ~OwnFanoutGroup();

  // In place of the driver's PACKET_FANOUT option. Returns as setsockopt does.
  int join(int socket);

 private:
  std::map<int, int> ids_;  // by interface index
};

}  // namespace mldsnoop
