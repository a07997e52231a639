// What the control plane has decided for each VLAN and for the switch, in the form that workers act on.
#pragma once

#include "common/address.h"
#include "common/ports.h"

namespace mldsnoop {

inline constexpr unsigned kStandardMtu = 1500;
inline constexpr unsigned kMaxMtu = 9000;

// For one address family in one VLAN.
struct SegmentPolicy {
  PortSet routers;       // where Reports go
  PortSet every_group;   // router ports and flooded ports
  PortSet unregistered;  // added for a group that no port has a record of
  PortSet absorbing;     // ports whose Reports stop here, because the proxy speaks for them
  uint8_t lowest_snooped_scope = 3;
  bool snooping = true;
  bool require_router_alert = true;
  IpAddress own_address;

  bool floods(const IpAddress& group) const {
    return group.scope() < lowest_snooped_scope || (group.scope() == 2 && group == kAllNodes);
  }
  bool operator==(const SegmentPolicy&) const = default;
};

struct VlanPolicy {
  // All that most frames need, for one load.
  struct alignas(32) Digest {
    PortSet snooped;  // the members, unless snooping is off
    PortSet untagged;
    PortSet up;
    PortSet every_group;

    PortSet egress(PortSet listening, PortSet ingress) const { return ((listening | every_group) & up) - ingress; }
    bool operator==(const Digest&) const = default;
  };

  Digest digest;
  PortSet members;
  PortSet untagged;
  PortSet up;  // the members that frames may leave by
  std::array<SegmentPolicy, kFamilies.size()> segments;

  const SegmentPolicy& ipv6() const { return segments[static_cast<size_t>(Family::ipv6)]; }
  void update_digest() { digest = {ipv6().snooping ? members : PortSet(), untagged, up, ipv6().every_group}; }
  bool operator==(const VlanPolicy&) const = default;
};

struct PortPolicy {
  VlanId pvid = kNoVlan;
  bool refuses_queries = false;
  uint32_t mtu = kStandardMtu;
  // Messages passed on in one second.
  uint32_t query_limit = 0;
  uint32_t report_limit = 0;
};

struct SwitchPolicy {
  std::array<PortPolicy, kMaxPorts> ports{};
  uint32_t smallest_mtu = kStandardMtu;
  PortSet up_without_pvid{};  // untagged BPDUs pass between these
  MacAddress own_mac;
  bool forwarding = false;
  bool capturing = false;
};

}  // namespace mldsnoop
