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
Owner& part(SettingValues& all, Family family = Family::ipv6) {
  if constexpr (std::is_same_v<Owner, ApplianceSettings>) return all.appliance;
  if constexpr (std::is_same_v<Owner, StreamPolicy>) return all.appliance.streams;
  if constexpr (std::is_same_v<Owner, VlanSettings>) return all.vlan;
  if constexpr (std::is_same_v<Owner, SegmentSettings>) return family == Family::ipv4 ? all.vlan.ipv4 : all.vlan.ipv6;
  if constexpr (std::is_same_v<Owner, Timers>) return part<SegmentSettings>(all, family).timers;
  if constexpr (std::is_same_v<Owner, PortSettings>) return all.port;
  if constexpr (std::is_same_v<Owner, Channel>) return all.channel;
}

template <class Kind>
constexpr ValueStyle kStyleOf =
    std::is_same_v<Kind, FreeText>                                            ? ValueStyle::prose
    : std::is_same_v<Kind, DeviceName> || std::is_same_v<Kind, Or<GroupName>> ? ValueStyle::name
                                                                              : ValueStyle::fixed;

template <class Owner>
constexpr Scope kScopeOf =
    std::is_same_v<Owner, ApplianceSettings> || std::is_same_v<Owner, StreamPolicy> ? Scope::appliance
    : std::is_same_v<Owner, PortSettings>                                           ? Scope::port
    : std::is_same_v<Owner, Channel>                                                ? Scope::channel
                                                                                    : Scope::vlan;

template <class Kind>
std::optional<GroupList> group_list_of([[maybe_unused]] const Kind& kind) {
  if constexpr (std::is_same_v<Kind, Prefixes>) return GroupList{kind.only};
  if constexpr (std::is_same_v<Kind, StaticGroupList>) return GroupList{.takes_prefixes = false};
  if constexpr (std::is_same_v<Kind, SsmMap> || std::is_same_v<Kind, MulticastVlans> ||
                std::is_same_v<Kind, Or<SendRules>>)
    return GroupList();
  return std::nullopt;
}

template <class Owner, class Field, class Kind>
Setting setting(const char* name, Field Owner::* field, const Kind& kind, const char* help,
                Family family = Family::ipv6) {
  Setting made{kScopeOf<Owner>,
               name,
               help,
               kind.syntax(),
               [=](std::string_view text) -> Setting::Assignment {
                 return [=, value = kind.read(text)](SettingValues& all) { part<Owner>(all, family).*field = value; };
               },
               [=](SettingValues& all) { return kind.write(part<Owner>(all, family).*field); },
               std::is_same_v<Kind, Interval> || std::is_same_v<Kind, Or<Interval>>,
               kStyleOf<Kind>};
  made.group_list = group_list_of(kind);
  [[maybe_unused]] const auto differs = [=](const Owner& old, const Owner& wanted) {
    return !(old.*field == wanted.*field);
  };
  if constexpr (std::is_same_v<Owner, ApplianceSettings>) made.changes_appliance = differs;
  if constexpr (std::is_same_v<Owner, StreamPolicy>)
    made.changes_appliance = [=](const ApplianceSettings& old, const ApplianceSettings& wanted) {
      return differs(old.streams, wanted.streams);
    };
  if constexpr (std::is_same_v<Owner, PortSettings>) made.changes_port = differs;
  return made;
}

// `only_if` narrows the changes of a port's key that count. A VLAN's keys need no effects: a segment is reconfigured
// whenever any of them differs.
Setting with_effects(Effects effects, Setting key,
                     bool (*only_if)(const PortSettings& old, const PortSettings& wanted) = nullptr) {
  key.effects = effects;
  if (effects.has(Effect::restart)) key.help += "; needs a restart";
  if (effects.has(Effect::restart_if_raised)) key.help += "; raising it needs a restart";
  if (only_if != nullptr) {
    key.changes_port = [only_if, differs = key.changes_port](const PortSettings& old, const PortSettings& wanted) {
      return differs(old, wanted) && only_if(old, wanted);
    };
  }
  return key;
}

Setting also_of_vlan(Setting key, const char* meaning = "it holds for each port in that VLAN") {
  key.is_also_of_vlan = true;
  key.help += std::string("; under [vlan.ID] ") + meaning;
  return key;
}

bool is_a_bond(const PortSettings& old, const PortSettings& /*wanted*/) {
  return lower_case(old.device).starts_with("bond:");
}
bool has_own_socket(const PortSettings& old, const PortSettings& /*wanted*/) {
  return lower_case(old.device).find("vhost:") != std::string::npos;
}

bool admits_more_groups(const PortSettings& old, const PortSettings& wanted) {
  return wanted.max_groups.value_or(UINT32_MAX) > old.max_groups.value_or(UINT32_MAX);
}

// Makes the keys that apply to both families, and for each an igmp- twin that overrides it for IPv4.
class SharedKeys {
 public:
  template <class Owner, class Field, class Kind>
  Setting without_twin(const char* name, Field Owner::* field, const Kind& kind, const char* help) const {
    return followed_by_ipv4(setting(name, field, kind, help), follow(field), kNoTwin);
  }

  template <class Owner, class Field, class Kind>
  Setting operator()(const char* name, Field Owner::* field, const Kind& kind, const char* help) {
    const size_t index = twins_.size();
    twins_.push_back(twin(setting(name, field, kind, help, Family::ipv4), follow(field), index));
    return followed_by_ipv4(setting(name, field, kind, help), follow(field), index);
  }

  const std::vector<Setting>& twins() const { return twins_; }

 private:
  static constexpr size_t kNoTwin = decltype(VlanSettings::overridden)().size() - 1;
  static constexpr std::string_view kInherit = "inherit";

  template <class Owner, class Field>
  static Setting::Assignment follow(Field Owner::* field) {
    return [=](SettingValues& all) { part<Owner>(all, Family::ipv4).*field = part<Owner>(all).*field; };
  }

  static Setting followed_by_ipv4(Setting plain, const Setting::Assignment& follow, size_t index) {
    plain.parse = [=, parse = plain.parse](std::string_view text) -> Setting::Assignment {
      return [=, assign = parse(text)](SettingValues& all) {
        assign(all);
        if (!all.vlan.overridden[index]) follow(all);
      };
    };
    return plain;
  }

  static Setting twin(const Setting& plain, const Setting::Assignment& follow, size_t index) {
    return {plain.scope,
            std::string(kIgmp.key_prefix) + plain.name,
            "For IPv4, in place of " + plain.name,
            plain.syntax + ", " + std::string(kInherit),
            [=](std::string_view text) -> Setting::Assignment {
              const bool is_own = !is_word(text, kInherit);
              return [=, assign = is_own ? plain.parse(text) : follow](SettingValues& all) {
                all.vlan.overridden[index] = is_own;
                assign(all);
              };
            },
            [=](SettingValues& all) { return all.vlan.overridden[index] ? plain.write(all) : std::string(kInherit); },
            plain.is_duration};
  }

  std::vector<Setting> twins_;
};

// The longest times that a Query can express (RFC 9777 sections 5.1.3 and 5.1.9).
constexpr Interval kQueryInterval{100ms, 31744s};
constexpr Interval kResponseDelay{10ms, 8387584ms};
constexpr Number kCount{1, 255};
constexpr Number kRate{10, 100'000'000};
constexpr unsigned kMostEntries = 1U << 24;

std::string as_key(std::string_view name) {
  std::string clean = lower_case(name);
  std::replace(clean.begin(), clean.end(), '_', '-');
  return clean;
}

std::vector<Setting> make_table() {
  using A = ApplianceSettings;
  using V = SegmentSettings;
  using P = PortSettings;
  using enum Effect;
  SharedKeys shared;
  std::vector<Setting> table{
      setting("max-entries", &A::max_entries, Number{1, kMostEntries},
              "Port-and-group records that may be learned in each address family"),
      setting("metrics", &A::metrics, Or{"off", ListeningAddress()},
              "Where to serve /metrics; a bare port binds loopback"),
      setting("metrics-groups", &A::metrics_groups, Prefixes{"none"},
              "Streams to these groups get series of their own in /metrics"),
      setting("metrics-max-streams", &A::metrics_max_streams, Number{1, 4096},
              "How many streams get series, the oldest first"),
      setting("status-page", &A::status_page, Or{"off", ListeningAddress()},
              "Where to serve the read-only status page; a bare port binds loopback"),
      setting("streams", &StreamPolicy::mode, Keyword<StreamMode>{{"off", "count", "health"}},
              "Count every stream; health also judges RTP, MPEG-TS and MoldUDP64"),
      setting("max-streams", &StreamPolicy::max_streams, Number{1, 1U << 20}, "Streams that are counted one by one"),
      setting("stream-timeout", &A::stream_timeout, Interval{100ms, 24h},
              "A stream has stopped after this much silence"),
      setting("moldudp64-groups", &StreamPolicy::moldudp64_groups, Prefixes{"none"},
              "Groups whose streams are judged as MoldUDP64"),
      setting("log-level", &A::log_level, Level(), "How much is logged; debug adds joins, leaves and DPDK's own lines"),
      with_effects({restart},
                   setting("workers", &A::workers, Number{1, 64}, "Worker cores, when no EAL arguments choose them")),
      setting("busy-poll", &A::busy_poll, Switch(), "Poll flat out when idle too, for the lowest latency"),
      with_effects({restart},
                   setting("bridge-mac", &A::bridge_mac, Or{"auto", StationAddress()},
                           "The source of the appliance's own frames; auto derives it from the first port's")),
      setting("viewer-group", &A::viewer_group, Or{"none", GroupName()},
              "Its members may use mldctl to look, but not to change anything"),
      setting("allow-no-iommu", &A::allow_no_iommu, Switch(),
              "Lets --prepare take cards that have no IOMMU, and so can write to any memory"),
      setting("priority-dscp", &A::priority_dscp, DscpClasses(),
              "The DSCP values of the three marked classes, highest first, on ports with trust = dscp"),
      setting("control-priority", &A::control_priority, Number{0, 7},
              "The 802.1p priority of the appliance's own tagged frames"),

      shared("snooping", &V::snooping, Switch(), "Off floods all multicast, and silences the querier and the proxy"),
      shared("querier", &V::querier, Switch(), "Take part in the querier election"),
      setting("querier-address", &V::querier_address, Or{"auto", LinkLocalAddress()},
              "The appliance's own address; auto is fe80::ffff: and the bridge's MAC address, which loses to routers"),
      setting("version", &V::version, Number{1, 2},
              "The MLD version of our Queries; 1 if the link has an MLDv1 router"),
      shared("robustness", &Timers::robustness, kCount,
             "One more than the number of lost messages that snooping survives"),
      shared("query-interval", &Timers::query_interval, kQueryInterval, "Time between General Queries"),
      shared("query-response-interval", &Timers::query_response_interval, kResponseDelay,
             "Time that hosts have to answer a General Query; less than query-interval"),
      shared("startup-query-interval", &Timers::startup_interval_setting, Or{"auto", Interval{10ms, 31744s}},
             "Time between the first General Queries; auto is a quarter of query-interval"),
      shared("startup-query-count", &Timers::startup_count_setting, Or{"auto", kCount},
             "How many of those there are; auto is robustness"),
      shared("last-listener-query-interval", &Timers::last_listener_query_interval, kResponseDelay,
             "Time between the Queries that follow a leave"),
      shared("last-listener-query-count", &Timers::last_listener_count_setting, Or{"auto", kCount},
             "How many Queries follow a leave; auto is robustness"),
      shared("v1-compatibility", &V::v1_compatibility, Switch(),
             "Off learns nothing from MLDv1, IGMPv1 and IGMPv2 hosts, and keeps our own Reports in the newest version"),
      setting("require-router-alert", &V::require_router_alert, Switch(),
              "MLD without a Router Alert option is invalid"),
      setting("ssm-range", &V::ssm_range, Prefixes{"none", Family::ipv6},
              "IPv6 groups that can be joined only for named sources"),
      setting("link-scope", &V::link_scope, Keyword<LinkScope>{{"flood", "snoop"}},
              "What happens to data of link scope other than ff02::1"),
      shared("unregistered", &V::unregistered, Keyword<Unregistered>{{"routers", "flood"}},
             "Where data goes for a group that no port has a record of"),
      shared("proxy-reporting", &V::proxy_reporting, Switch(),
             "Hosts' Reports stop here, and routers see one listener"),
      shared(
          "takeover-flooding", &V::takeover_flooding, Keyword<TakeoverFlooding>{{"switches", "always"}},
          "Flood a lost querier's port until its hosts have answered: always, or only if a snooping switch was heard "
          "there"),
      shared.without_twin(
          "ssm-map", &V::ssm_map, SsmMap(),
          "A join of these groups by an MLDv1, IGMPv1 or IGMPv2 host counts as a join of the named sources"),
      shared.without_twin("flood-groups", &V::flood_groups, Prefixes{"none"},
                          "Groups that are always flooded, for devices that listen without joining"),
      shared.without_twin("multicast-vlans", &V::multicast_vlans, MulticastVlans(),
                          "Listeners get these groups from the named VLANs, and from there only"),

      setting("igmp", &VlanSettings::igmp, Switch(), "Snoop IPv4 as well; off floods it"),
      setting("igmp-querier-address", &V::querier_address, Or{"auto", Ipv4Address()},
              "The appliance's own IPv4 address; 0.0.0.0 loses every election, and some devices ignore its Queries",
              Family::ipv4),
      setting("igmp-version", &V::version, Number{1, 3},
              "The IGMP version of our Queries; that of the link's oldest router", Family::ipv4),
      setting("igmp-ssm-range", &V::ssm_range, Prefixes{"none", Family::ipv4},
              "IPv4 groups that can be joined only for named sources", Family::ipv4),
      setting("igmp-require-router-alert", &V::require_router_alert, Switch(),
              "IGMPv2 and IGMPv3 without a Router Alert option are invalid", Family::ipv4),

      with_effects({reopen_device}, setting("device", &P::device, DeviceName(), "The port's device")),
      also_of_vlan(setting("profile", &P::profile, Or{"none", SectionName()},
                           "The [profile.NAME] section that gives the keys which are not set here"),
                   "it does the same for the VLAN"),
      setting("enabled", &P::enabled, Switch(), "Off shuts the port: it neither takes nor sends frames"),
      setting("optional", &P::optional, Switch(), "The device may be missing; the port joins in when it appears"),
      setting("description", &P::description, FreeText(), "Your own words, shown beside the port"),
      with_effects({reopen_device},
                   setting("bond-mode", &P::bond_mode, Keyword<BondMode>{{"lacp", "active-backup", "static"}},
                           "How a bond chooses among its members"),
                   is_a_bond),
      with_effects({reopen_device},
                   setting("socket-group", &P::socket_group, Or{"none", GroupName()},
                           "The Unix group that a vhost: port's socket is given to, so that its QEMU need not be root"),
                   has_own_socket),
      with_effects(
          {reopen_device},
          setting("socket-mode", &P::socket_mode, Or{"auto", values::FileMode()},
                  "The permissions of a vhost: port's socket; auto is 0660 with a socket-group, else by the umask"),
          has_own_socket),
      setting("pvid", &P::pvid, Or{"none", Number{1, kMaxVlan}}, "The VLAN of untagged frames"),
      setting("tagged", &P::tagged, VlanList(), "The VLANs that the port carries with a tag"),
      with_effects({reconfigure_segments},
                   setting("router", &P::router, Keyword<RouterMode>{{"auto", "always", "never", "peer"}},
                           "Whether this is a router port; never also drops its Queries, and peer is a pruned link to "
                           "another snooping switch")),
      with_effects({review_records},
                   setting("fast-leave", &P::fast_leave, Keyword<FastLeave>{{"off", "immediate", "tracked"}},
                           "Prune without asking: on any leave, or when the last known host leaves")),
      with_effects({reconfigure_segments},
                   setting("flooding", &P::flooding, Switch(),
                           "Off sends the port only what it has joined, even while its listeners are unknown")),
      with_effects({reconfigure_segments}, setting("flood-unregistered", &P::flood_unregistered, Switch(),
                                                   "Send this port the groups that no port has a record of")),
      also_of_vlan(with_effects(
          {ask_hosts},
          setting("max-groups", &P::max_groups, Or{"unlimited", Number{0, kMostEntries}},
                  "Joins past this many groups, over all of the port's VLANs and both families, are refused"),
          admits_more_groups)),
      also_of_vlan(
          with_effects({review_records, ask_hosts},
                       setting("max-bandwidth", &P::max_bandwidth, Or{"unlimited", Bandwidth()},
                               "Joins that would take the port's streams past this many bits a second are refused"))),
      setting("max-sources", &P::max_sources, Number{1, 16384},
              "Sources in one record; past it the record admits every source"),
      also_of_vlan(with_effects({review_records, ask_hosts}, setting("allow-groups", &P::allow_groups, Prefixes{"all"},
                                                                     "Only these groups may be joined"))),
      also_of_vlan(with_effects({review_records, ask_hosts},
                                setting("deny-groups", &P::deny_groups, Prefixes{"none"},
                                        "These groups may not be joined, whatever allow-groups says"))),
      setting("static-groups", &P::static_groups, values::StaticGroupList(),
              "Groups that the port gets without asking"),
      setting("send-groups", &P::send_groups, Or{"all", SendRules()},
              "Data from this port to any other group beyond link scope is dropped"),
      setting("isolated", &P::isolated, Switch(), "No frame passes between two isolated ports"),
      with_effects({review_records, ask_hosts},
                   setting("to-unicast", &P::to_unicast, Switch(),
                           "Each listening host gets a copy of its own, sent to its MAC address")),
      with_effects({reconfigure_segments, restart_if_raised},
                   setting("mtu", &P::mtu, Or{"auto", Number{1280, kMaxMtu}},
                           "Longest payload of a frame; auto is 1500, and any length in a replay")),
      with_effects({reopen_device}, setting("queues", &P::queues, Or{"auto", Number{1, 64}},
                                            "Receive queues; auto is one for each worker on a card with RSS")),
      setting(
          "rate", &P::rate, Or{"auto", BitRate()},
          "Bits a second that the port sends; auto is a physical card's link speed, and unlimited for other devices"),
      setting("queue-time", &P::queue_time, Interval{1ms, 1s}, "How long a frame may wait for the port"),
      setting("trust", &P::trust, Keyword<Trust>{{"none", "dscp", "pcp"}},
              "Which marks give priority to frames that come in by this port"),
      setting("query-rate-limit", &P::query_rate_limit, kRate,
              "Queries a second that are passed on from this port, and that leaves on it may provoke"),
      with_effects({reconfigure_segments},
                   setting("report-rate-limit", &P::report_rate_limit, kRate,
                           "Reports a second that are passed on from this port, and that we send to it in each VLAN")),
      setting("loop-protection", &P::loop_protection, Switch(), "Send probes, and block a port when one comes back"),
      setting("loop-recovery", &P::loop_recovery, Or{"never", Interval{1s, 24h}},
              "How long a blocked port waits before it may forward again"),
      setting("storm-limit", &P::storm_limit, Or{"unlimited", Number{0, 100'000'000}},
              "Frames a second of broadcast, unknown unicast and always-flooded multicast from this port"),
      setting("ignore-topology-changes", &P::ignore_topology_changes, Switch(),
              "BPDUs from this port are passed on, but cause no flooding"),
  };
  const auto is_of_port = [](const Setting& each) { return each.scope == Scope::port; };
  table.insert(std::find_if(table.begin(), table.end(), is_of_port), shared.twins().begin(), shared.twins().end());
  return table;
}

const Setting& find_in_table(const std::vector<Setting>& table, std::string_view name, const char* hint) {
  const std::string clean = as_key(name);
  const auto found = std::find_if(table.begin(), table.end(), [&](const Setting& each) { return each.name == clean; });
  if (found != table.end()) return *found;
  std::vector<std::string> names;
  names.reserve(table.size());
  for (const Setting& each : table) names.push_back(each.name);
  throw UsageError("unknown key " + quote(name) + "; " + advice(clean, names, hint));
}

}  // namespace

const std::vector<Setting>& setting_table() {
  static const std::vector<Setting> kTable = make_table();
  return kTable;
}

const std::vector<Setting>& channel_setting_table() {
  static const std::vector<Setting> kTable{
      setting("groups", &Channel::groups, ChannelGroups(), "The groups that the channel's name stands for"),
      setting("rate", &Channel::rate, Or{"auto", Bandwidth()},
              "Bits a second that each of its streams counts towards max-bandwidth; auto is the stream's peak of the "
              "last minute")};
  return kTable;
}

const Setting& profile_setting() {
  static const Setting& kSetting = find_setting("profile");
  return kSetting;
}

Effects effects_of_change(const PortSettings& old, const PortSettings& wanted) {
  Effects effects;
  if (old.name != wanted.name) effects.add({Effect::reopen_device});
  for (const Setting& setting : setting_table()) {
    if (!setting.effects.empty() && setting.changes_port && setting.changes_port(old, wanted))
      effects.add(setting.effects);
  }
  return effects;
}

const Setting* key_needing_restart(const ApplianceSettings& old, const ApplianceSettings& wanted) {
  for (const Setting& setting : setting_table()) {
    if (setting.effects.has(Effect::restart) && setting.changes_appliance(old, wanted)) return &setting;
  }
  return nullptr;
}

const Setting& find_setting(std::string_view name) {
  return find_in_table(setting_table(), name, "show settings lists the keys");
}

const Setting& find_channel_setting(std::string_view name) {
  return find_in_table(channel_setting_table(), name, "a channel has groups and rate");
}

const Setting& find_shortened_setting(std::string_view name, std::optional<Scope> scope) {
  const std::string clean = as_key(name);
  std::vector<std::string> matches;
  for (const Setting& setting : scope == Scope::channel ? channel_setting_table() : setting_table()) {
    if (setting.name == clean) return setting;
    if (!clean.empty() && setting.name.starts_with(clean) && setting.belongs_to(scope.value_or(setting.scope)))
      matches.push_back(setting.name);
  }
  // An abbreviation that was unique before these keys were added stays so.
  static constexpr std::array<std::string_view, 6> kLaterKeys{"profile",  "priority-dscp", "queue-time",
                                                              "flooding", "rate",          "trust"};
  const auto is_later = [](const std::string& key) {
    return std::count(kLaterKeys.begin(), kLaterKeys.end(), key) != 0;
  };
  if (std::count_if(matches.begin(), matches.end(), std::not_fn(is_later)) == 1) std::erase_if(matches, is_later);
  if (matches.size() > 1) throw UsageError(quote(name) + " is ambiguous: " + join(matches, ", "));
  return (scope == Scope::channel ? find_channel_setting : find_setting)(matches.empty() ? name : matches[0]);
}

std::vector<std::string> Setting::keywords() const {
  std::vector<std::string> words;
  for (const std::string_view each : split(syntax, ",")) {
    if (each.find_first_not_of("abcdefghijklmnopqrstuvwxyz-") == std::string_view::npos) words.emplace_back(each);
  }
  return words;
}

std::string_view scope_name(Scope scope) {
  if (scope == Scope::appliance) return "appliance";
  if (scope == Scope::channel) return "channel";
  return scope == Scope::vlan ? "VLAN" : "port";
}

}  // namespace mldsnoop
