// The findings about what subscribers may do: ports that send what they may not, and lists that have ceased to hold.
#include <fmt/core.h>

#include "controlplane/diagnosis/findings.h"

namespace mldsnoop {
namespace {

// An allow list forbids every group that it leaves out, those of the other family included.
bool forbids_some_group(const std::vector<GroupPrefix>& allowed, const std::vector<GroupPrefix>& denied,
                        Family family) {
  return !allowed.empty() ||
         std::any_of(denied.begin(), denied.end(), [&](const GroupPrefix& each) { return each.family() == family; });
}

}  // namespace

void examine_listed_router_ports(const Segment& segment, Findings& findings) {
  if (!findings.live) return;
  const GroupLimits& limits = segment.settings().limits;
  const bool vlan_has_list = forbids_some_group(limits.allow_groups, limits.deny_groups, segment.id().family);
  for (const PortId port : segment.routers()) {
    const PortSettings& settings = findings.view.settings().ports[port];
    const bool port_has_list = forbids_some_group(settings.allow_groups, settings.deny_groups, segment.id().family);
    const auto& neighbors = segment.router_ports().neighbors(port);
    if (settings.router == RouterMode::always || (!port_has_list && !vlan_has_list) || neighbors.empty()) continue;
    const IpAddress& router = neighbors.front().address;
    findings.add(
        "listed_router_port", segment.id(), port,
        fmt::format("The port has become a router port{}, so {} allow-groups and deny-groups no longer hold "
                    "back this VLAN's groups. Set router = never on a subscriber's port, or router = always "
                    "if it does lead to a router.",
                    router.is_unspecified() ? "" : " through " + router.text(), port_has_list ? "its" : "the VLAN's"));
  }
}

void examine_refused_senders(Findings& findings) {
  constexpr Duration kRefusalMemory = 1min;
  struct Sender {
    IpAddress group;
    IpAddress source;
    Time last = kStopped;
    size_t groups = 0;
  };
  std::map<std::pair<PortId, VlanId>, Sender> senders;
  for (const auto& seen : findings.view.evidence().refused_senders) {
    if (!findings.is_recent(seen.last, kRefusalMemory) ||
        findings.view.tables().policy().may_send(seen.key.port, seen.key.address, seen.detail))
      continue;
    Sender& sender = senders[{seen.key.port, seen.key.vlan}];
    if (++sender.groups == 1 || seen.last > sender.last)
      sender = {seen.key.address, seen.detail, seen.last, sender.groups};
  }
  for (const auto& [place, sender] : senders) {
    findings.add("forbidden_sender", place.second, place.first,
                 fmt::format("The port sends what its send-groups does not list: from {} to {}{}, last {} ago. That is "
                             "dropped, and reaches nobody. The source address may be forged, so look behind this port.",
                             sender.source.text(), sender.group.text(),
                             sender.groups > 1 ? fmt::format(" and {} more", sender.groups - 1) : "",
                             seconds(findings.now - sender.last)),
                 sender.group.family(), sender.group, sender.source);
  }
}

}  // namespace mldsnoop
