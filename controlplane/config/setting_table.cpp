#include "controlplane/config/setting_table.h"

#include <algorithm>

#include "common/errors.h"
#include "common/policy.h"
#include "common/text.h"
#include "controlplane/config/values.h"

namespace mldsnoop {
namespace {

using namespace values;

// Which scope a field belongs to, and where it lies.
template <class Owner>
Owner& part(SettingValues& all) {
  if constexpr (std::is_same_v<Owner, ApplianceSettings>) return all.appliance;
  if constexpr (std::is_same_v<Owner, VlanSettings>) return all.vlan;
  if constexpr (std::is_same_v<Owner, Timers>) return all.vlan.timers;
  if constexpr (std::is_same_v<Owner, PortSettings>) return all.port;
}

template <class Owner, class Field, class Kind>
Setting setting(const char* name, Field Owner::* field, const Kind& kind, const char* help) {
  const Scope scope = std::is_same_v<Owner, ApplianceSettings> ? Scope::appliance
                      : std::is_same_v<Owner, PortSettings>    ? Scope::port
                                                               : Scope::vlan;
  return {scope,
          name,
          help,
          kind.syntax(),
          [=](std::string_view text) -> Setting::Assignment {
            return [field, value = kind.read(text)](SettingValues& all) { part<Owner>(all).*field = value; };
          },
          [=](SettingValues& all) { return kind.write(part<Owner>(all).*field); }};
}

// The longest times that a Query can express (RFC 9777 sections 5.1.3 and 5.1.9).
constexpr Interval kQueryInterval{100ms, 31744s};
constexpr Interval kResponseDelay{10ms, 8387584ms};
constexpr Number kCount{1, 255};
constexpr Number kRate{10, 100'000'000};
constexpr unsigned kMostEntries = 1U << 24;

std::vector<Setting> make_table() {
  using A = ApplianceSettings;
  using V = VlanSettings;
  using P = PortSettings;
  return {
      setting("max-entries", &A::max_entries, Number{1, kMostEntries}, "Port-and-group records that may be learned"),
      setting("metrics", &A::metrics, Or{"off", ListeningAddress()},
              "Where to serve /metrics; a bare port binds loopback"),
      setting("log-level", &A::log_level, Level(), "How much is logged; debug adds joins, leaves and DPDK's own lines"),
      setting("workers", &A::workers, Number{1, 64},
              "Worker cores, when no EAL arguments choose them; needs a restart"),
      setting("busy-poll", &A::busy_poll, Switch(), "Poll flat out when idle too, for the lowest latency"),
      setting("bridge-mac", &A::bridge_mac, Or{"auto", StationAddress()},
              "The source of the appliance's own frames; auto derives it from the first port's; needs a restart"),
      setting("viewer-group", &A::viewer_group, Or{"none", GroupName()},
              "Its members may use mldctl to look, but not to change anything"),
      setting("allow-no-iommu", &A::allow_no_iommu, Switch(),
              "Lets --prepare take cards that have no IOMMU, and so can write to any memory"),

      setting("snooping", &V::snooping, Switch(), "Off floods all multicast, and silences the querier and the proxy"),
      setting("querier", &V::querier, Switch(), "Take part in the querier election"),
      setting("querier-address", &V::querier_address, Or{"auto", LinkLocalAddress()},
              "The appliance's own address; auto is fe80::ffff: and the bridge's MAC address, which loses to routers"),
      setting("version", &V::version, Number{1, 2},
              "The MLD version of our Queries; 1 if the link has an MLDv1 router"),
      setting("robustness", &Timers::robustness, kCount, "One more than the number of losses that MLD survives"),
      setting("query-interval", &Timers::query_interval, kQueryInterval, "Time between General Queries"),
      setting("query-response-interval", &Timers::query_response_interval, kResponseDelay,
              "Time that hosts have to answer a General Query; less than query-interval"),
      setting("startup-query-interval", &Timers::startup_interval_setting, Or{"auto", Interval{10ms, 31744s}},
              "Time between the first General Queries; auto is a quarter of query-interval"),
      setting("startup-query-count", &Timers::startup_count_setting, Or{"auto", kCount},
              "How many of those there are; auto is robustness"),
      setting("last-listener-query-interval", &Timers::last_listener_query_interval, kResponseDelay,
              "Time between the Queries that follow a leave"),
      setting("last-listener-query-count", &Timers::last_listener_count_setting, Or{"auto", kCount},
              "How many Queries follow a leave; auto is robustness"),
      setting("v1-compatibility", &V::v1_compatibility, Switch(),
              "Off learns nothing from MLDv1 hosts, and keeps our own Reports in MLDv2"),
      setting("require-router-alert", &V::require_router_alert, Switch(),
              "MLD without a Router Alert option is invalid"),
      setting("ssm-range", &V::ssm_range, Prefixes{"none"}, "Groups that can be joined only for named sources"),
      setting("link-scope", &V::link_scope, Keyword<LinkScope>{{"flood", "snoop"}},
              "What happens to data of link scope other than ff02::1"),
      setting("unregistered", &V::unregistered, Keyword<Unregistered>{{"routers", "flood"}},
              "Where data goes for a group that no port has a record of"),
      setting("proxy-reporting", &V::proxy_reporting, Switch(),
              "Hosts' Reports stop here, and routers see one listener"),
      setting(
          "takeover-flooding", &V::takeover_flooding, Keyword<TakeoverFlooding>{{"switches", "always"}},
          "Flood a lost querier's port until its hosts have answered: always, or only if a snooping switch was heard "
          "there"),

      setting("device", &P::device, DeviceName(), "The port's device; needs a restart"),
      setting("pvid", &P::pvid, Or{"none", Number{1, kMaxVlan}}, "The VLAN of untagged frames"),
      setting("tagged", &P::tagged, VlanList(), "The VLANs that the port carries with a tag"),
      setting("router", &P::router, Keyword<RouterMode>{{"auto", "always", "never"}},
              "Whether this is a router port; never also drops its Queries"),
      setting("fast-leave", &P::fast_leave, Keyword<FastLeave>{{"off", "immediate", "tracked"}},
              "Prune without asking: on any leave, or when the last known host leaves"),
      setting("flood-unregistered", &P::flood_unregistered, Switch(),
              "Send this port the groups that no port has a record of"),
      setting("max-groups", &P::max_groups, Or{"unlimited", Number{0, kMostEntries}},
              "Joins past this many groups, over all of the port's VLANs, are refused"),
      setting("max-sources", &P::max_sources, Number{1, 16384},
              "Sources in one record; past it the record admits every source"),
      setting("allow-groups", &P::allow_groups, Prefixes{"all"}, "Only these groups may be joined"),
      setting("deny-groups", &P::deny_groups, Prefixes{"none"},
              "These groups may not be joined, whatever allow-groups says"),
      setting("static-groups", &P::static_groups, StaticGroups(), "Groups that the port gets without asking"),
      setting("mtu", &P::mtu, Or{"auto", Number{1280, kMaxMtu}},
              "Longest payload of a frame; auto is 1500, and any length in a replay; raising it needs a restart"),
      setting("queues", &P::queues, Or{"auto", Number{1, 64}},
              "Receive queues; auto is one for each worker on a card with RSS; needs a restart"),
      setting("query-rate-limit", &P::query_rate_limit, kRate,
              "Queries a second that are passed on from this port, and that leaves on it may provoke"),
      setting("report-rate-limit", &P::report_rate_limit, kRate,
              "Reports a second that are passed on from this port, and that we send to it in each VLAN"),
      setting("ignore-topology-changes", &P::ignore_topology_changes, Switch(),
              "BPDUs from this port are passed on, but cause no flooding"),
  };
}

}  // namespace

const std::vector<Setting>& setting_table() {
  static const std::vector<Setting> kTable = make_table();
  return kTable;
}

const Setting& find_setting(std::string_view name) {
  std::string clean = lower_case(name);
  std::replace(clean.begin(), clean.end(), '_', '-');
  std::vector<std::string> names;
  for (const Setting& setting : setting_table()) {
    if (setting.name == clean) return setting;
    names.push_back(setting.name);
  }
  throw UsageError("unknown key " + quote(name) + "; the nearest is " + nearest(clean, names));
}

std::string_view scope_name(Scope scope) {
  if (scope == Scope::appliance) return "appliance";
  return scope == Scope::vlan ? "VLAN" : "port";
}

}  // namespace mldsnoop
