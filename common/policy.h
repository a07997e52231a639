// What the control plane has decided for each VLAN and for the switch, in the form that workers act on. The control
// thread builds these and publishes them through Tables; after that they are read-only.
#pragma once

#include "common/address.h"
#include "common/segment_id.h"

namespace mldsnoop {

inline constexpr unsigned kStandardMtu = 1500;
inline constexpr unsigned kMaxMtu = 9000;
inline constexpr unsigned kLinkScope = 2;  // see IpAddress::scope

// The allow-groups and deny-groups of a port or a VLAN.
struct GroupLists {
  std::vector<GroupPrefix> allow{};  // empty for all
  std::vector<GroupPrefix> deny{};

  bool empty() const { return allow.empty() && deny.empty(); }
  bool permits(const IpAddress& group) const {
    return !any_contains(deny, group) && (allow.empty() || any_contains(allow, group));
  }
  bool operator==(const GroupLists&) const = default;
};

// The snooping policy for one address family in one VLAN.
struct SegmentPolicy {
  PortSet routers{};       // these get Reports and every group
  PortSet peers{};         // these get Reports as router ports do, and data as host ports do
  PortSet every_group{};   // router ports and flooded ports
  PortSet flooded{};       // those of every_group that get data only because their listeners are unknown
  PortSet unregistered{};  // added for a group that no port has a record of
  PortSet absorbing{};     // ports whose Reports are not passed on, because the proxy reports for them
  PortSet unleased{};      // ports whose listeners may be unknown, whether or not they are flooded
  uint8_t lowest_snooped_scope = 3;
  bool is_on = true;  // false for IPv4 without the igmp setting
  bool snooping = true;
  bool require_router_alert = true;
  IpAddress own_address{};
  std::vector<GroupPrefix> flood_groups{};
  GroupLists lists{};
  std::vector<GroupPrefix> mapped_groups{};  // those of multicast-vlans

  static SegmentPolicy off() { return {.is_on = false, .snooping = false}; }
  PortSet report_ports() const { return routers | peers; }
  bool has_subscriber_rules() const { return !lists.empty() || !mapped_groups.empty(); }
  // Whether listeners get the group from a multicast VLAN, so that its data is dropped if it arrives in this one.
  bool takes_from_other_vlan(const IpAddress& group) const {
    return snooping && group.scope() > kLinkScope && any_contains(mapped_groups, group);
  }
  // Whether the group goes to every port, whatever the records say.
  bool floods(const IpAddress& group) const {
    return !snooping || group.scope() < lowest_snooped_scope || group == kAllNodes || any_contains(flood_groups, group);
  }
  bool operator==(const SegmentPolicy&) const = default;
};

struct alignas(64) VlanPolicy {
  // The port sets that forward most frames of one family, packed for one vector load.
  struct alignas(32) PortMasks {
    PortSet snooped;  // the members, unless snooping is off
    PortSet untagged;
    PortSet up;
    PortSet every_group;

    // The VlanPolicy that holds these masks. They fill its first cache line, so rounding the address down finds it.
    const VlanPolicy& whole() const {
      return *std::bit_cast<const VlanPolicy*>(std::bit_cast<uintptr_t>(this) & -alignof(VlanPolicy));
    }
    const SegmentPolicy& segment() const { return whole().segments[static_cast<Family>(this - whole().masks.data())]; }
    bool operator==(const PortMasks&) const = default;
  };

  ByFamily<PortMasks> masks{};
  PortSet members;
  PortSet untagged;
  PortSet up;  // the members that frames may leave by
  ByFamily<SegmentPolicy> segments{{{SegmentPolicy(), SegmentPolicy::off()}}};

  // Copies the other fields into `masks`. Tables::publish calls it.
  void update_masks() {
    for (const Family family : kFamilies)
      masks[family] = {segments[family].snooping ? members : PortSet(), untagged, up, segments[family].every_group};
  }
  bool operator==(const VlanPolicy&) const = default;
};

enum class StreamMode : uint8_t { off, count, health };

struct StreamPolicy {
  StreamMode mode = StreamMode::count;
  unsigned max_streams = 65536;
  std::vector<GroupPrefix> moldudp64_groups{};

  bool operator==(const StreamPolicy&) const = default;
};

// One entry of a port's send-groups.
struct SendRule {
  std::optional<IpAddress> source;  // empty for any source
  GroupPrefix groups;

  bool matches(const IpAddress& group, const IpAddress& sender) const {
    return groups.contains(group) && (!source || *source == sender);
  }
  bool operator==(const SendRule&) const = default;
};

struct PortPolicy {
  static constexpr uint32_t kUnlimited = UINT32_MAX;

  VlanId pvid = kNoVlan;
  bool refuses_queries = false;
  uint32_t mtu = kStandardMtu;
  // How many Queries and Reports are passed on, and how many frames are flooded, in one second.
  uint32_t query_limit = 0;
  uint32_t report_limit = 0;
  uint32_t storm_limit = kUnlimited;
};

struct SwitchPolicy {
  std::array<PortPolicy, kMaxPorts> ports{};
  uint32_t smallest_mtu = kStandardMtu;
  PortSet up_without_pvid{};  // untagged BPDUs pass between these ports
  PortSet shut{};             // disabled or blocked
  PortSet probing{};          // the ports that send loop probes
  MacAddress own_mac;
  bool has_flood_groups = false;  // whether any VLAN has flood-groups
  bool forwarding = false;
  bool capturing = false;

  PortSet isolated{};
  PortSet with_lists{};
  PortSet with_send_groups{};
  std::array<GroupLists, kMaxPorts> lists{};
  std::array<std::vector<SendRule>, kMaxPorts> send_groups{};

  bool has_subscriber_rules() const { return !(isolated | with_lists | with_send_groups).empty(); }
  // The ports that isolation closes to a frame from `ingress`, which holds one port or none.
  PortSet isolated_from(PortSet ingress) const { return (isolated & ingress).empty() ? PortSet() : isolated; }
  // Whether send-groups lets the port send this data. It does not cover link scope.
  bool may_send(PortId port, const IpAddress& group, const IpAddress& source) const {
    return !with_send_groups.contains(port) || group.scope() <= kLinkScope ||
           std::any_of(send_groups[port].begin(), send_groups[port].end(),
                       [&](const SendRule& rule) { return rule.matches(group, source); });
  }
  bool takes_frames_from(PortId port) const { return forwarding && !shut.contains(port); }
};

}  // namespace mldsnoop
