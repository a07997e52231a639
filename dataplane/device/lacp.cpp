#include "dataplane/device/lacp.h"

#include <fmt/core.h>
#include <rte_dev.h>
#include <rte_eth_bond.h>
#include <rte_eth_bond_8023ad.h>
#include <rte_eth_ring.h>
#include <rte_ethdev.h>
#include <rte_version.h>

#include <algorithm>
#include <thread>

#include "common/errors.h"
#include "common/wire/layout.h"

namespace mldsnoop {
namespace {

constexpr unsigned kRingSize = 64;
constexpr MacAddress kSlowProtocolsAddress{{0x01, 0x80, 0xc2, 0, 0, 0x02}};
constexpr size_t kSubtypeOffset = wire::kEthernetSize;
constexpr size_t kActorStateOffset = offsetof(lacpdu_header, lacpdu.actor.state);
static_assert(sizeof(lacpdu_header) == Lacp::kFrameSize && sizeof(marker_header) == Lacp::kFrameSize);

#if RTE_VERSION >= RTE_VERSION_NUM(23, 11, 0, 0)
using MemberInfo = struct rte_eth_bond_8023ad_member_info;
const auto kAddMember = rte_eth_bond_member_add;
const auto kRemoveMember = rte_eth_bond_member_remove;
const auto kActiveMembers = rte_eth_bond_active_members_get;
int read_member(uint16_t bond, uint16_t member, MemberInfo& info) {
  return rte_eth_bond_8023ad_member_info(bond, member, &info);
}
#else
const auto kAddMember = rte_eth_bond_slave_add;
const auto kRemoveMember = rte_eth_bond_slave_remove;
const auto kActiveMembers = rte_eth_bond_active_slaves_get;
using MemberInfo = struct rte_eth_bond_8023ad_slave_info;
int read_member(uint16_t bond, uint16_t member, MemberInfo& info) {
  return rte_eth_bond_8023ad_slave_info(bond, member, &info);
}
#endif

rte_mbuf* dequeue(rte_ring* ring) {
  void* frame = nullptr;
  return ring != nullptr && rte_ring_dequeue(ring, &frame) == 0 ? static_cast<rte_mbuf*>(frame) : nullptr;
}

// Frees past the mempool cache: the driver has only 65 mbufs for each member, and allocates them on a thread that
// cannot reach a worker's cache.
void free_uncached(rte_mbuf* frame) {
  if (void* unused = rte_pktmbuf_prefree_seg(frame)) rte_mempool_generic_put(frame->pool, &unused, 1, nullptr);
}

rte_mbuf* make_frame(Bytes content, rte_mempool* pool) {
  rte_mbuf* frame = rte_pktmbuf_alloc(pool);
  if (frame != nullptr) std::copy(content.begin(), content.end(), rte_pktmbuf_append(frame, content.size()));
  return frame;
}

LacpPartner partner_of(const MemberInfo& info) {
  LacpPartner partner{rte_be_to_cpu_16(info.partner.system_priority), load<MacAddress>(info.partner.system.addr_bytes),
                      rte_be_to_cpu_16(info.partner.key)};
  if ((info.partner_state & STATE_AGGREGATION) == 0)
    partner.individual_port = rte_be_to_cpu_16(info.partner.port_number);
  return partner;
}

}  // namespace

bool Lacp::is_slow_protocol(Bytes frame) {
  return frame.size() > kSubtypeOffset && load_be16(&frame[wire::kEtherTypeOffset]) == RTE_ETHER_TYPE_SLOW &&
         load<MacAddress>(frame.data()) == kSlowProtocolsAddress;
}

Lacp::Lacp(const DeviceSpec& bond, const PacketPool& pool, Eal& eal) : ring_ports_(bond.members.size()) {
  try {
    open(bond, pool, eal);
  } catch (const Failure&) {
    close();
    throw;
  }
}

void Lacp::open(const DeviceSpec& bond, const PacketPool& pool, Eal& eal) {
  static unsigned serial = 0;
  const auto require = [&](bool has_worked) {
    if (has_worked) return;
    throw Failure(bond.port_message(
        fmt::format("cannot start LACP; it takes one of DPDK's {} devices for the bond and another for each member{}",
                    RTE_MAX_ETHPORTS, eal.take_error())));
  };
  eal.take_error();
  const auto node = static_cast<int>(pool.node());
  name_ = fmt::format("net_bonding{}", ++serial);
  require((port_ = rte_eth_bond_create(name_.c_str(), BONDING_MODE_8023AD, node)) >= 0);
  // The driver takes its system ID from the first member with a link. With one address for all, the ID never changes.
  rte_ether_addr mac{};
  rte_eth_random_addr(mac.addr_bytes);
  system_ = load<MacAddress>(mac.addr_bytes);
  for (RingPort& each : ring_ports_) {
    const std::string name = fmt::format("lacp{}_{}", serial, &each - ring_ports_.data());
    each.received = rte_ring_create((name + "r").c_str(), kRingSize, node, 0);
    each.to_send = rte_ring_create((name + "s").c_str(), kRingSize, node, 0);
    require(each.received != nullptr && each.to_send != nullptr);
    require((each.port = rte_eth_from_rings(name.c_str(), &each.received, 1, &each.to_send, 1, node)) >= 0);
    require(rte_eth_dev_mac_addr_add(each.port, &mac, 0) == 0 && kAddMember(port_, each.port) == 0);
  }
  const rte_eth_conf config{};
  require(rte_eth_dev_configure(port_, 1, 1, &config) == 0 &&
          rte_eth_rx_queue_setup(port_, 0, kRingSize, node, nullptr, pool.get()) == 0 &&
          rte_eth_tx_queue_setup(port_, 0, kRingSize, node, nullptr) == 0 && rte_eth_dev_start(port_) == 0);
  for (size_t member = 0; member < ring_ports_.size(); ++member) set_link(member, false);
}

void Lacp::close() {
  if (port_ >= 0) {
    rte_eth_dev_stop(port_);
    // The driver's link monitor runs once more, 10 ms later.
    std::this_thread::sleep_for(std::chrono::milliseconds(30));
    for (const RingPort& each : ring_ports_) {
      if (each.port >= 0) kRemoveMember(port_, each.port);
    }
    rte_eth_bond_free(name_.c_str());
  }
  for (const RingPort& each : ring_ports_) {
    if (rte_eth_dev_info info{}; each.port >= 0 && rte_eth_dev_info_get(each.port, &info) == 0) {
      rte_eth_dev_stop(each.port);
      rte_dev_remove(info.device);
    }
    for (rte_ring* ring : {each.received, each.to_send}) {
      while (rte_mbuf* frame = dequeue(ring)) free_uncached(frame);
      rte_ring_free(ring);
    }
  }
}

void Lacp::set_link(size_t member, bool up) {
  (up ? rte_eth_dev_set_link_up : rte_eth_dev_set_link_down)(ring_ports_[member].port);
}

LacpMemberState Lacp::state(size_t member) const {
  const auto port = static_cast<uint16_t>(ring_ports_[member].port);
  std::array<uint16_t, RTE_MAX_ETHPORTS> active{};
  const int count = kActiveMembers(port_, active.data(), active.size());
  MemberInfo info{};
  if (std::count(active.begin(), active.begin() + std::max(count, 0), port) == 0 || read_member(port_, port, info) != 0)
    return {};
  // The driver still reports "distributing" when its partner has expired or was never heard.
  if ((info.actor_state & (STATE_DEFAULTED | STATE_EXPIRED)) != 0) return {};
  const LacpPartner partner = partner_of(info);
  // Two members that are cabled to each other would be a loop.
  if (partner.system == system_) return {};
  return {partner, (info.actor_state & STATE_COLLECTING) != 0, (info.actor_state & STATE_DISTRIBUTING) != 0};
}

void Lacp::take(size_t member, rte_mbuf* frame) {
  rte_ring* ring = ring_ports_[member].received;
  const uint8_t subtype = rte_pktmbuf_mtod(frame, const uint8_t*)[kSubtypeOffset];
  // Markers get a small part of the ring, so that a storm of them cannot crowd out the partner's LACPDUs.
  const bool is_wanted =
      subtype == SLOW_SUBTYPE_LACP || (subtype == SLOW_SUBTYPE_MARKER && rte_ring_count(ring) < kRingSize / 8);
  if (!is_wanted || frame->data_len < kFrameSize || rte_ring_enqueue(ring, frame) != 0) rte_pktmbuf_free(frame);
}

void Lacp::turn() {  // NOLINT(readability-make-member-function-const): it changes the driver's state
  std::array<rte_mbuf*, kBurst> others;
  rte_pktmbuf_free_bulk(others.data(), rte_eth_rx_burst(port_, 0, others.data(), others.size()));
  rte_eth_tx_burst(port_, 0, others.data(), 0);
}

// The driver's frames are copied: a card frees sent mbufs only when its ring is nearly full, which would exhaust the
// driver's small pool.
rte_mbuf* Lacp::next_to_send(size_t member, rte_mempool* pool) {
  RingPort& ring_port = ring_ports_[member];
  if (const auto unsent = std::exchange(ring_port.unsent, std::nullopt)) return make_frame(*unsent, pool);
  const bool is_unselected = (unselected_.load(std::memory_order_relaxed) >> member & 1) != 0;
  std::array<uint8_t, kFrameSize> content;
  if (rte_mbuf* frame = dequeue(ring_port.to_send)) {
    std::copy_n(rte_pktmbuf_mtod(frame, const uint8_t*), kFrameSize, content.begin());
    free_uncached(frame);
    if (content[kSubtypeOffset] != SLOW_SUBTYPE_LACP) return make_frame(content, pool);
    ring_port.latest_lacpdu = content;
  } else if (ring_port.latest_lacpdu && is_unselected != ring_port.was_sent_unselected) {
    // Tell the partner of the changed selection now, since the driver's next LACPDU may be 30 s away.
    content = *ring_port.latest_lacpdu;
  } else {
    return nullptr;
  }
  ring_port.was_sent_unselected = is_unselected;
  if (is_unselected) content[kActorStateOffset] &= ~(STATE_SYNCHRONIZATION | STATE_COLLECTING | STATE_DISTRIBUTING);
  return make_frame(content, pool);
}

}  // namespace mldsnoop
