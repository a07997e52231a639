#include "tests/simulation/setting_changes.h"

namespace mldsnoop::simulation {

const std::vector<SettingChange>& setting_changes() {
  using enum SettingChange::Cost;
  static const std::vector<SettingChange> kChanges{
      {"max-entries", nothing, {"5", "1000"}},
      {"max-sources", nothing, {"1", "1024"}},
      {"streams", nothing, {"off", "count", "health"}},
      {"max-streams", nothing, {"2", "512"}},
      {"stream-timeout", nothing, {"1s", "60s"}},
      {"moldudp64-groups", nothing, {"239.0.0.0/8", "none"}},
      {"metrics-groups", nothing, {"ff15::/16", "none"}},
      {"metrics-max-streams", nothing, {"1"}},
      {"querier-address", nothing, {"fe80::ffff:0:0:1", "auto"}},
      {"startup-query-interval", nothing, {"2s", "auto"}},
      {"startup-query-count", nothing, {"1", "4"}},
      {"last-listener-query-count", nothing, {"3", "auto"}},
      {"require-router-alert", nothing, {"on", "off"}},
      {"link-scope", nothing, {"snoop", "flood"}},
      {"unregistered", nothing, {"flood", "routers"}},
      {"flood-groups", nothing, {"ff15::1/128,239.1.1.2/32", "none"}},
      {"ssm-map", nothing, {"10.9.0.1@232.9.0.0/16,2001:db8::1@ff3e::9:0/112", "none"}},
      {"flood-unregistered", nothing, {"on", "off"}},
      {"description", nothing, {"lobby"}},
      {"mtu", nothing, {"1280", "auto"}},
      {"query-rate-limit", nothing, {"1000"}},
      {"report-rate-limit", nothing, {"1000"}},
      {"storm-limit", nothing, {"1000", "unlimited"}},
      {"optional", nothing, {"on", "off"}},
      {"takeover-flooding", nothing, {"always"}},
      {"ignore-topology-changes", nothing, {"off"}},

      {"router", outage, {"never", "always"}},
      {"max-groups", outage, {"0", "1"}},
      {"allow-groups", outage, {"ff15::1/128,239.1.1.1/32"}},
      {"deny-groups", outage, {"ff15::/16,232.0.0.0/8"}},
      {"v1-compatibility", outage, {"off"}},
      {"ssm-range", outage, {"ff15::/16"}},
      {"igmp-ssm-range", outage, {"239.0.0.0/8"}},
      {"static-groups", outage, {"none"}},
      {"igmp", outage, {"off"}},

      {"snooping", tried_apart},
      {"querier", tried_apart},
      {"proxy-reporting", tried_apart},
      {"fast-leave", tried_apart},
      {"robustness", tried_apart},
      {"query-interval", tried_apart},
      {"query-response-interval", tried_apart},
      {"last-listener-query-interval", tried_apart},
      {"enabled", tried_apart},
      {"pvid", tried_apart},
      {"tagged", tried_apart},
      {"loop-protection", tried_apart},
      {"loop-recovery", tried_apart},

      {"version", outage, {"1"}},
      {"igmp-version", outage, {"2"}},
      {"igmp-querier-address", nothing, {"10.0.9.9", "auto"}},

      {"metrics", not_simulated},
      {"status-page", not_simulated},
      {"log-level", not_simulated},
      {"workers", not_simulated},
      {"busy-poll", not_simulated},
      {"bridge-mac", not_simulated},
      {"viewer-group", not_simulated},
      {"allow-no-iommu", not_simulated},
      {"device", not_simulated},
      {"bond-mode", not_simulated},
      {"socket-group", not_simulated},
      {"socket-mode", not_simulated},
      {"queues", not_simulated},
  };
  return kChanges;
}

}  // namespace mldsnoop::simulation
