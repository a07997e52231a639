// Every setting as a plain value, parsed and with its default filled in. Config::resolve makes them, and the control
// plane reads them on the control thread. Workers get only the parts in common/policy.h.
#pragma once

#include <bitset>
#include <map>

#include "common/address.h"
#include "common/policy.h"
#include "common/ports.h"
#include "common/source_filter.h"
#include "common/traffic_class.h"
#include "common/wire/protocol_traits.h"
#include "controlplane/config/channels.h"
#include "controlplane/protocol/timers.h"

namespace mldsnoop {

enum class LogLevel : uint8_t { debug, info, warning, error, off };

struct Endpoint {
  std::string address;
  uint16_t port;

  std::string text() const {
    return (address.find(':') == std::string::npos ? address : "[" + address + "]") + ":" + std::to_string(port);
  }
  bool operator==(const Endpoint&) const = default;
};

struct ApplianceSettings {
  unsigned max_entries = 262144;
  std::optional<Endpoint> metrics;
  LogLevel log_level = LogLevel::info;
  unsigned workers = 1;
  bool busy_poll = false;
  std::optional<MacAddress> bridge_mac;
  std::optional<std::string> viewer_group = "mldsnoop";
  bool allow_no_iommu = false;
  StreamPolicy streams;
  Duration stream_timeout = 3s;
  std::optional<Endpoint> status_page;
  std::vector<GroupPrefix> metrics_groups;
  unsigned metrics_max_streams = 256;
  PriorityDscp priority_dscp;
  unsigned control_priority = 0;
};

enum class LinkScope : uint8_t { flood, snoop };
enum class Unregistered : uint8_t { routers, flood };
enum class TakeoverFlooding : uint8_t { switches, always };

struct SsmMapping {
  IpAddress source;
  GroupPrefix groups;

  bool operator==(const SsmMapping&) const = default;
};

// Listeners get these groups from another VLAN, and from there only.
struct MulticastVlan {
  GroupPrefix groups;
  VlanId vlan;

  bool operator==(const MulticastVlan&) const = default;
};

// What each port may join in one VLAN. The port's own limits hold as well.
struct GroupLimits {
  std::optional<unsigned> max_groups{};
  std::optional<uint64_t> max_bandwidth{};  // in bits a second
  std::vector<GroupPrefix> allow_groups{};  // empty for all
  std::vector<GroupPrefix> deny_groups{};

  bool permits(const IpAddress& group) const {
    return !any_contains(deny_groups, group) && (allow_groups.empty() || any_contains(allow_groups, group));
  }
  bool operator==(const GroupLimits&) const = default;
};

// The settings of one address family in one VLAN. The defaults here are IPv6's.
struct SegmentSettings {
  bool snooping = true;
  bool querier = true;
  std::optional<IpAddress> querier_address{};
  unsigned version = kMld.newest_version;
  Timers timers{};
  bool v1_compatibility = true;
  bool require_router_alert = true;
  std::vector<GroupPrefix> ssm_range{GroupPrefix::ssm(Family::ipv6)};
  LinkScope link_scope = LinkScope::flood;
  Unregistered unregistered = Unregistered::routers;
  bool proxy_reporting = false;
  TakeoverFlooding takeover_flooding = TakeoverFlooding::always;
  std::vector<SsmMapping> ssm_map{};
  std::vector<GroupPrefix> flood_groups{};
  std::vector<MulticastVlan> multicast_vlans{};
  GroupLimits limits{};  // the same in both families

  // The VLAN that listeners get the group from, if not their own. The longest prefix decides.
  std::optional<VlanId> multicast_vlan_of(const IpAddress& group) const;
  bool is_ssm(const IpAddress& group) const { return any_contains(ssm_range, group); }
  bool is_mapped(const IpAddress& group) const {
    return std::any_of(ssm_map.begin(), ssm_map.end(),
                       [&](const SsmMapping& each) { return each.groups.contains(group); });
  }
  SourceSet mapped_sources(const IpAddress& group) const;
  // Whether the appliance reports the group to routers in place of its hosts. That includes SSM-mapped groups, since
  // routers would ignore an older host's join of an SSM group.
  bool is_proxy_for(const IpAddress& group) const { return proxy_reporting || is_mapped(group); }
  bool operator==(const SegmentSettings&) const = default;
};

struct VlanSettings {
  bool igmp = false;
  SegmentSettings ipv6{};
  SegmentSettings ipv4{.querier_address = kIgmp.unspecified,
                       .version = kIgmp.newest_version,
                       .require_router_alert = false,
                       .ssm_range = {GroupPrefix::ssm(Family::ipv4)}};
  // One bit for each key whose igmp- twin is set, in the table's order. IPv4 no longer inherits those keys.
  std::bitset<64> overridden{};

  bool is_on(Family family) const { return family == Family::ipv6 || igmp; }
  // The settings for one family: lists keep only its addresses, and times are ones that its Queries can express.
  SegmentSettings of(Family family) const;
};

enum class RouterMode : uint8_t { automatic, always, never, peer };
enum class FastLeave : uint8_t { off, immediate, tracked };

struct StaticGroup {
  IpAddress group;
  std::optional<IpAddress> source;
  std::optional<VlanId> vlan;

  bool operator==(const StaticGroup&) const = default;
};

using VlanSet = std::bitset<kVlanIdCount>;

struct PortSettings {
  std::string name;  // empty for a number that no port has
  std::string device;
  std::optional<std::string> profile;  // its values are already in the other fields
  bool enabled = true;
  bool optional = false;
  std::string description;
  BondMode bond_mode = BondMode::lacp;
  std::optional<std::string> socket_group;
  std::optional<unsigned> socket_mode;
  bool loop_protection = false;
  std::optional<Duration> loop_recovery = 60s;
  std::optional<unsigned> storm_limit;
  std::optional<unsigned> pvid = 1;
  VlanSet tagged;
  RouterMode router = RouterMode::automatic;
  FastLeave fast_leave = FastLeave::off;
  bool flooding = true;
  bool flood_unregistered = false;
  std::optional<unsigned> max_groups;
  std::optional<uint64_t> max_bandwidth;  // in bits a second
  unsigned max_sources = 1024;
  std::vector<GroupPrefix> allow_groups;
  std::vector<GroupPrefix> deny_groups;
  std::vector<StaticGroup> static_groups;
  std::optional<std::vector<SendRule>> send_groups;  // no list at all lets the port send to every group
  bool isolated = false;
  bool to_unicast = false;
  std::optional<unsigned> mtu;
  std::optional<unsigned> queues;
  std::optional<uint64_t> rate;  // in bits a second; empty for the link's own speed
  Duration queue_time = 20ms;
  Trust trust = Trust::none;
  unsigned query_rate_limit = 10000;
  unsigned report_rate_limit = 50000;
  bool ignore_topology_changes = false;

  bool exists() const { return !name.empty(); }
  VlanId untagged_vlan() const { return pvid.value_or(kNoVlan); }
  bool carries(VlanId vlan) const { return vlan != kNoVlan && (vlan == untagged_vlan() || tagged[vlan]); }
  bool permits(const IpAddress& group) const {
    return !any_contains(deny_groups, group) && (allow_groups.empty() || any_contains(allow_groups, group));
  }
  bool operator==(const PortSettings&) const = default;
};

struct Settings {
  ApplianceSettings appliance;
  VlanSettings every_vlan;
  std::map<VlanId, VlanSettings> vlans;  // only the VLANs with settings of their own
  std::vector<PortSettings> ports;       // by PortId
  Channels channels{};

  PortSet existing_ports() const {
    PortSet existing;
    for (const PortSettings& port : ports) existing.set(&port - ports.data(), port.exists());
    return existing;
  }
  const VlanSettings& vlan(VlanId id) const { return vlans.contains(id) ? vlans.at(id) : every_vlan; }
};

}  // namespace mldsnoop
