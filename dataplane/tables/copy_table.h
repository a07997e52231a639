// The table of rewritten copies: a VLAN and a group give the subscribers that get the group's frames in another VLAN,
// or at their own MAC addresses (RFC 6085). The control thread updates it from the records, and workers read it without
// a lock.
//
// Nothing in it changes once published. An update replaces one block of at most 64 subscribers and the group's index of
// blocks, with one store.
#pragma once

#include <vector>

#include "common/source_filter.h"
#include "dataplane/tables/group_table.h"

namespace mldsnoop {

// What one port wants of one group in one VLAN.
struct Subscription {
  struct Host {
    MacAddress mac;
    SourceFilter filter;

    bool operator==(const Host&) const = default;
  };

  SourceFilter filter;
  std::vector<Host> hosts{};  // the listeners, if each is to get a unicast copy

  bool operator==(const Subscription&) const = default;
};

// The subscribers of one group, in order of port and then of VLAN.
class CopyList {
 public:
  struct Subscriber {
    VlanId vlan;
    const Subscription* subscription;  // null in the usual case: any source, and no unicast copies

    bool admits(const IpAddress& source) const {
      return subscription == nullptr || subscription->filter.admits(source);
    }
  };

  // One port's subscribers in one aligned range of 64 VLAN IDs. It is never empty.
  struct Block {
    PortId port;
    uint8_t range;
    uint16_t size;
    const Subscriber* first;

    std::span<const Subscriber> subscribers() const { return {first, size}; }
  };
  static constexpr unsigned kVlansPerBlock = 64;

  PortSet ports() const { return ports_; }
  // The ports that subscribe in the VLAN that the frames arrive in.
  PortSet same_vlan_ports() const { return same_vlan_ports_; }
  // The port's blocks, from the one that would hold `vlan` on.
  std::span<const Block> blocks(PortId port, VlanId vlan = 0) const;
  // Null if the port does not subscribe in the VLAN.
  const Subscriber* find(PortId port, VlanId vlan) const;

 private:
  friend class CopyTable;

  size_t position(PortId port, VlanId vlan) const;

  PortSet ports_;
  PortSet same_vlan_ports_;
  std::vector<Block> blocks_;
};

class CopyTable {
 public:
  explicit CopyTable(Reclaimer& reclaimer);
  CopyTable(const CopyTable&) = delete;
  CopyTable& operator=(const CopyTable&) = delete;
  ~CopyTable();

  // For any thread. A worker may keep the list until its next quiescent state. It is null if nobody subscribes.
  const CopyList* find(VlanId from, const IpAddress& group) const {
    return std::bit_cast<const CopyList*>(slots_.view().find(GroupTable::key(from, group)));
  }
  // How many subscriptions there are, over all groups.
  size_t size() const { return size_.load(std::memory_order_relaxed); }
  bool empty() const { return size() == 0; }

  // Only the control thread calls these. Frames of `group` that arrive in VLAN `from` are to reach `port` in VLAN `to`.
  void set(VlanId from, const IpAddress& group, VlanId to, PortId port, const Subscription& subscription);
  void erase(VlanId from, const IpAddress& group, VlanId to, PortId port);
  bool maintain() { return slots_.maintain(); }

 private:
  void replace(VlanId from, const IpAddress& group, VlanId to, PortId port, const CopyList::Subscriber* subscriber);
  void replace_in_block(CopyList::Block& block, VlanId to, const CopyList::Subscriber* subscriber);

  Reclaimer& reclaimer_;
  GroupTable::Slots slots_;
  alignas(64) std::atomic<size_t> size_{0};
};

}  // namespace mldsnoop
