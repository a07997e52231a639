// LACP for one bond, spoken by DPDK's bonding driver.
//
// That driver takes a Linux interface's link for always up, and cannot outlive a member. So it is given a ring port to
// stand in for each, which carries the member's link state and its LACPDUs, and nothing else.
#pragma once

#include <array>
#include <atomic>

#include "dataplane/device/eal.h"
#include "dataplane/device/lacp_selection.h"
#include "dataplane/device/packet_pool.h"

struct rte_ring;

namespace mldsnoop {

class Lacp {
 public:
  // Of an LACPDU or a Marker PDU, with its Ethernet header.
  static constexpr size_t kFrameSize = 124;

  // A neighbour forwards a Slow Protocols frame to any other address, so that one may be from any host behind it.
  static bool is_slow_protocol(Bytes frame);

  // Throws Failure.
  Lacp(const DeviceSpec& bond, const PacketPool& pool, Eal& eal);
  Lacp(const Lacp&) = delete;
  Lacp& operator=(const Lacp&) = delete;
  ~Lacp() { close(); }

  void set_link(size_t member, bool up);
  LacpMemberState state(size_t member) const;
  // A bit for each member whose LACPDUs must say "out of sync", so that its partner sends no data to it.
  void set_unselected(unsigned members) { unselected_.store(members, std::memory_order_relaxed); }

  // Any worker's. Takes a Slow Protocols frame, and drops it if it is of no use or too many are waiting.
  void take(size_t member, rte_mbuf* frame);
  // One worker's. LACPDUs go in and out of the driver only here, so call it often.
  void turn();
  // The same worker's. The frame is from `pool`.
  rte_mbuf* next_to_send(size_t member, rte_mempool* pool);

 private:
  struct RingPort {
    rte_ring* received = nullptr;
    rte_ring* to_send = nullptr;
    int port = -1;
    // These two belong to the worker that sends.
    std::optional<std::array<uint8_t, kFrameSize>> latest_lacpdu;
    bool was_sent_unselected = false;
  };

  void open(const DeviceSpec& bond, const PacketPool& pool, Eal& eal);
  void close();

  std::string name_;
  int port_ = -1;
  MacAddress system_{};
  std::vector<RingPort> ring_ports_;
  std::atomic<unsigned> unselected_{0};
};

}  // namespace mldsnoop
