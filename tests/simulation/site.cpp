#include "tests/simulation/site.h"

#include <fmt/core.h>

#include "tests/simulation/foreign_switch.h"

namespace mldsnoop::simulation {

namespace {

std::string name_in(SegmentId segment, const std::string& name) {
  return fmt::format("{}/{}/{}", name, segment.vlan, name_of(segment.family));
}

}  // namespace

Site::Site(Network& its_network)
    : network(its_network), all_may_ask(network.percent(75)), has_peers(network.percent(35)) {
  choose_timers();
  if (network.percent(30)) {
    vlans.push_back(10);
    trunks_have_pvid = network.percent(50);
  }
  families = network.percent(50) ? std::vector{Family::ipv6, Family::ipv4} : std::vector{network.one_of(kFamilies)};
  add_switches();
  for (const Family family : families) {
    add_senders(family);
    for (unsigned left = 2 + network.below(families.size() > 1 ? 4 : 6); left > 0; --left) add_listener(family);
  }
  for (unsigned left = 2; left > 0; --left) free_ports.push_back(new_port(*network.one_of(switches_)));

  for (const Link& link : network.links) {
    const auto& [a, b] = link.ends;
    network.tell(fmt::format("link {} p{} - {} p{}", a.node->name, a.port, b.node->name, b.port));
  }
  for (Appliance* appliance : appliances) {
    std::string line = appliance->configuration();
    std::replace(line.begin(), line.end(), '\n', ';');
    network.tell(appliance->name + ": " + line);
    appliance->boot();
  }
  for (Router* router : routers) router->boot();
}

void Site::choose_timers() {
  network.longest_timers = {.robustness = network.percent(75) ? 2U : 3U,
                            .query_interval = 30s,
                            .query_response_interval = network.percent(50) ? 2s : 3s,
                            .last_listener_query_interval = network.percent(50) ? 1000ms : 300ms};
  const Timers quick{.query_interval = 8s, .query_response_interval = 700ms, .last_listener_query_interval = 300ms};
  network.shortest_timers = network.percent(30) ? quick : network.longest_timers;
  network.timers = network.percent(50) ? network.shortest_timers : network.longest_timers;
}

void Site::add_appliance() {
  const size_t number = appliances.size();
  auto& appliance = network.add<Appliance>(std::string(1, static_cast<char>('A' + number)), number);
  const bool querier = network.percent(70);
  const bool proxy = (all_may_ask && !querier) || network.percent(30);
  appliance.settings = fmt::format("querier={}\nproxy-reporting={}\nfast-leave={}\n", querier, proxy,
                                   network.percent(30) ? "tracked" : "off");
  if (vlans.size() > 1) appliance.settings += trunks_have_pvid ? "tagged=10\n" : "pvid=none\ntagged=1,10\n";
  // Below every router's address, or between the routers' and the default.
  if (network.percent(30))
    appliance.settings += fmt::format("querier-address=fe80::{}{}\n", network.percent(50) ? "1" : "20", number);
  if (families.back() == Family::ipv4) appliance.settings += "igmp=on\n";
  if (families.back() == Family::ipv4 && network.percent(50))
    appliance.settings += fmt::format("igmp-querier-address={}\n",
                                      node_address(Family::ipv4, (network.percent(40) ? 0x10 : 0x200) + number).text());
  appliance.is_short_of_room = network.percent(10);
  if (appliance.is_short_of_room) appliance.settings += network.percent(50) ? "max-entries=6\n" : "max-sources=1\n";
  appliances.push_back(&appliance);
  switches_.push_back(&appliance);
}

void Site::add_switches() {
  for (unsigned left = 1 + network.below(4); left > 0; --left) add_appliance();
  for (unsigned left = network.below(3); left > 0; --left)
    switches_.push_back(&network.add<Hub>(fmt::format("hub{}", left)));
  if (network.percent(25)) switches_.push_back(foreign_switch = &network.add<ForeignSwitch>("foreign"));
  for (size_t next = 1; next < switches_.size(); ++next) {
    std::swap(switches_[next], switches_[next + network.below(switches_.size() - next)]);
    const Link& link = network.connect(new_port(*switches_[network.below(next)]), new_port(*switches_[next]));
    if (has_peers) choose_peers(link);
  }
}

// A hub is no peer: the Reports that we send there would suppress those of its older hosts.
void Site::choose_peers(const Link& link) {
  const bool at_both_ends = network.percent(60);
  for (const End& end : link.ends) {
    const bool leads_to_hub = dynamic_cast<Hub*>(link.far_from(end.node).node) != nullptr;
    if (dynamic_cast<Appliance*>(end.node) != nullptr && !leads_to_hub && (at_both_ends || network.percent(50)))
      make_peer(end);
  }
}

void Site::make_peer(const End& end) {
  set(end, "router=peer");
  static_cast<Appliance*>(end.node)->peers.set(end.port);
}

End Site::new_port(Node& node) { return {&node, node.add_port()}; }

void Site::set(const End& end, const std::string& line) {
  static_cast<Appliance*>(end.node)->settings += fmt::format("port.p{}.{}\n", end.port, line);
}

bool Site::attach(Host& host) {
  // Behind a hub or a foreign switch, an older host may share a router port, where other hosts' Reports suppress its
  // own. No peer would then learn of it (docs/peers.md).
  const bool needs_own_port = has_peers && host.speaks == Host::Speaks::older;
  const End end = new_port(needs_own_port ? *network.one_of(appliances) : *network.one_of(switches_));
  network.connect(end, {&host, 0});
  const bool is_access_port = dynamic_cast<Appliance*>(end.node) != nullptr && (needs_own_port || network.percent(60));
  if (is_access_port) {
    set(end, fmt::format("pvid={}", host.vlan));
    set(end, "tagged=none");
  } else {
    host.tag = trunk_tag(host.vlan);
    movable.push_back(&host);
  }
  return is_access_port;
}

void Site::add_senders(Family family) {
  // Nothing but PIM shows the foreign switch a router that has lost the election.
  const bool needs_pim = foreign_switch != nullptr;
  for (uint8_t source = 0; source < kSources; ++source) {
    const SegmentId segment{network.one_of(vlans), family};
    if (network.percent(35)) {
      const bool pim = needs_pim || network.percent(40);
      const std::string name = name_in(segment, fmt::format("router{}{}", source, pim ? "+pim" : ""));
      routers.push_back(&network.add<Router>(name, source, segment, pim));
      senders.push_back(routers.back());
    } else {
      senders.push_back(
          &network.add<Host>(name_in(segment, fmt::format("sender{}", source)), source, segment, Host::Speaks::newest));
    }
    if (attach(*senders.back()) && has_peers && senders.back()->is_foreign() && network.percent(40))
      make_peer(senders.back()->links[0]->far_from(senders.back()));
  }
}

void Site::make_subscriber(Host& host, const End& end) {
  auto& appliance = *static_cast<Appliance*>(end.node);
  const bool has_own_vlan = !appliance.is_short_of_room && network.percent(50);
  const unsigned own_vlan = 100 + end.port;
  if (has_own_vlan) {
    const std::string line = fmt::format("port.p{}.pvid={}\n", end.port, host.vlan);
    appliance.settings.erase(appliance.settings.find(line), line.size());
    set(end, fmt::format("pvid={}", own_vlan));
    appliance.settings +=
        fmt::format("vlan.{}.multicast-vlans={}\n", own_vlan,
                    fmt::format(fmt::runtime(host.family == Family::ipv4 ? "239.0.0.0/8%{0},232.0.0.0/8%{0}"
                                                                         : "ff15::/16%{0},ff3e::/16%{0}"),
                                host.vlan));
    host.is_never_flooded = true;
  }
  if (network.percent(30)) set(end, "to-unicast=on");
  if (network.percent(40)) return;
  host.forbidden_group = network.below(kDataGroups);
  const std::string list = "deny-groups=" + group_address(host.family, *host.forbidden_group).text();
  if (has_own_vlan && network.percent(50)) {
    appliance.settings += fmt::format("vlan.{}.{}\n", own_vlan, list);
  } else {
    set(end, list);
  }
  for (const char* line : {"router=never", "isolated=on", "send-groups=none"}) set(end, line);
}

void Site::add_listener(Family family) {
  const size_t number = kSources + listeners.size();
  const SegmentId segment{network.one_of(vlans), family};
  const bool is_older = network.percent(25);
  auto& host = network.add<Host>(name_in(segment, fmt::format("{}{}", is_older ? "oldhost" : "host", number)), number,
                                 segment, is_older ? Host::Speaks::older : Host::Speaks::newest);
  listeners.push_back(&host);
  if (!attach(host)) return;
  const End& end = host.links[0]->far_from(&host);
  if (network.percent(25)) set(end, "fast-leave=immediate");
  if (!static_cast<Appliance*>(end.node)->is_short_of_room && network.percent(15)) {
    set(end, "flooding=off");
    host.is_never_flooded = true;
  }
  if (network.percent(40)) make_subscriber(host, end);
  if (!host.forbidden_group && network.percent(15)) {
    const unsigned group = network.below(kDataGroups);
    const unsigned source = network.below(kSources);
    const bool names_source = group >= kAnySourceGroups;
    set(end, fmt::format("static-groups={}{}", names_source ? source_address(host.family, source).text() + "@" : "",
                         group_address(host.family, group).text()));
    host.speaks = Host::Speaks::nothing;
    host.listen(group, {!names_source, names_source ? 1U << source : 0});
  } else if (!is_older && network.percent(25)) {
    set(end, "max-groups=1");
    host.has_one_group = true;
  }
}

}  // namespace mldsnoop::simulation
