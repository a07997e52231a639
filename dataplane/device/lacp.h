// Runs LACP (IEEE 802.1AX) for one bond, using DPDK's bonding driver as the protocol engine. The supervisor sets links
// and reads states through PortBackend; workers pass the LACPDUs through DeviceIo.
//
// The bonding driver treats a Linux interface's link as always up, and cannot survive the removal of a member. So each
// member is represented to it by a ring port, which carries only the member's link state and its LACPDUs.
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
  // The size of an LACPDU or a Marker PDU, with its Ethernet header.
  static constexpr size_t kFrameSize = 124;

  // Checks the destination as well as the EtherType: the neighbour forwards Slow Protocols frames with any other
  // destination, so those could come from any host behind it.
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

  // Any worker may call this with a received Slow Protocols frame. It drops the frame if it is of no use or the ring is
  // full.
  void take(size_t member, rte_mbuf* frame);
  // Lets the driver read and write LACPDUs, which it does only here. The bond's home worker calls it often.
  void turn();
  // The next frame to send on the member, allocated from `pool`, or null. Only the home worker calls it.
  rte_mbuf* next_to_send(size_t member, rte_mempool* pool);
  // Keeps a copy of a frame from `next_to_send` that the member had no room for. It is then the next to send.
  void put_back(size_t member, Bytes frame) {
    ring_ports_[member].unsent = load<std::array<uint8_t, kFrameSize>>(frame.data());
  }
  bool has_unsent(size_t member) const { return ring_ports_[member].unsent.has_value(); }

 private:
  struct RingPort {
    rte_ring* received = nullptr;
    rte_ring* to_send = nullptr;
    int port = -1;
    // Only the home worker uses these three.
    std::optional<std::array<uint8_t, kFrameSize>> unsent;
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
