// LACP for one bond, spoken by DPDK's bonding driver.
//
// That driver takes a Linux interface's link for always up, and cannot outlive a member. So it is given a ring port to
// stand in for each, which carries the member's link state and its LACPDUs, and nothing else.
#pragma once

#include "dataplane/device/eal.h"
#include "dataplane/device/packet_pool.h"

struct rte_ring;

namespace mldsnoop {

class Lacp {
 public:
  struct State {
    bool collecting = false;
    bool distributing = false;
  };

  // Throws Failure.
  Lacp(const DeviceSpec& bond, const PacketPool& pool, Eal& eal);
  Lacp(const Lacp&) = delete;
  Lacp& operator=(const Lacp&) = delete;
  ~Lacp() { close(); }

  void set_link(size_t member, bool up);
  State state(size_t member) const;

  // Any worker's. Returns false, and leaves the frame, if too many are waiting.
  bool take(size_t member, rte_mbuf* frame);
  // One worker's. LACPDUs go in and out of the driver only here, so call it often.
  void turn();
  rte_mbuf* next_to_send(size_t member);

 private:
  struct StandIn {
    rte_ring* received = nullptr;
    rte_ring* to_send = nullptr;
    int port = -1;
  };

  void open(const DeviceSpec& bond, const PacketPool& pool, Eal& eal);
  void close();

  std::string name_;
  int port_ = -1;
  std::vector<StandIn> stand_ins_;
};

}  // namespace mldsnoop
