#include "tests/simulation/faults.h"

#include <fmt/core.h>

#include "controlplane/config/setting_table.h"
#include "tests/simulation/setting_changes.h"
#include "tests/unit/test_switch.h"

namespace mldsnoop::simulation {
namespace {

// The ends of a link notice its changes up to this much later.
constexpr Duration kNoticing = 2500ms;

}  // namespace

// The network as a whole loses robustness - 1 messages in a listening interval at most, which MLD is built to survive.
Faults::Faults(Site& site, Judge& judge) : site_(site), network_(site.network), judge_(judge) {
  network_.loses = [this] {
    if (losses_left_ == 0 || network_.now() < lossless_until_ || !network_.percent(loss_chance_)) return false;
    --losses_left_;
    may_lose_from_ = network_.now() + judge_.long_bound();
    judge_.note_loss();
    check_for_lone_query();
    if (network_.now() < silence_matters_until_) note_second_blow(may_lose_from_);
    return true;
  };
  judge_.excuse({.until = network_.now() + recovery(true)});
  // Whoever asks at the start is a router to the foreign switch for a while, so Reports go that way and silence older
  // hosts.
  if (site_.foreign_switch == nullptr) return;
  judge_.excuse({.until = network_.now() + network_.longest_timers.other_querier_interval() + judge_.long_bound(),
                 .node = site_.foreign_switch,
                 .older_only = true});
}

void Faults::start_losing() {
  if (network_.now() < may_lose_from_) return;
  losses_left_ = network_.shortest_timers.robustness - 1;
  loss_chance_ = network_.percent(50) ? 30 : 4;
}

void Faults::cause_one() {
  if (network_.percent(50)) start_losing();
  if (network_.shortest_timers != network_.longest_timers && network_.percent(35)) return change_timers();
  switch (network_.below(19)) {
    case 0:
    case 1:
    case 2: return flap_link();
    case 3: return restart_appliance();
    case 4: return network_.percent(70) ? kill_router() : stop_appliance();
    case 5:
    case 6: return move_host();
    case 7: return send_stray_queries();
    case 8: return announce_topology_change(*network_.one_of(site_.listeners));
    case 9:
    case 10:
    case 11: return disturb_port();
    case 12:
    case 13:
    case 14:
    case 15: return change_setting();
    default: return run_command();
  }
}

bool Faults::claim(const void* part, Time until) {
  if (claimed_[part] > network_.now()) return false;
  over_at_ = std::max(over_at_, claimed_[part] = until);
  return true;
}

Duration Faults::recovery(bool noticed) const {
  return noticed && site_.all_may_ask ? judge_.short_bound() : judge_.long_bound();
}

// General Queries may go missing until then. That uses up the robustness of routers and foreign switches, which
// prune whether or not anyone asks.
void Faults::note_silence(Time until) {
  const Time matters_until = until + network_.longest_timers.other_querier_interval() + judge_.long_bound();
  const bool is_second_blow = network_.now() < std::max(may_lose_from_, silence_matters_until_);
  silence_matters_until_ = std::max(silence_matters_until_, matters_until);
  if (is_second_blow || !site_.all_may_ask) note_second_blow(matters_until);
  // A specific Query puts off a router's takeover, but renews none of its records.
  judge_.excuse({.until = matters_until, .unasked_only = true, .foreign_only = true});
  excuse_foreign_switch(matters_until);
  last_cut_ = network_.now();
  check_for_lone_query();
}

// When its router ports change, it prunes at once by a table that it kept for the old ones.
void Faults::excuse_foreign_switch(Time until) {
  if (site_.foreign_switch != nullptr) judge_.excuse({.until = until, .node = site_.foreign_switch});
}

// A querier that is cut off while it checks a leave has lowered timers, and cannot repeat its Query.
void Faults::check_for_lone_query() {
  if (std::chrono::abs(last_cut_ - judge_.last_loss()) <= network_.longest_timers.last_listener_query_time())
    judge_.excuse({.until = network_.now() + judge_.long_bound()});
}

// Records that missed one Query run out if the next never comes, some time before the querier is given up.
void Faults::note_second_blow(Time until) {
  judge_.excuse({.until = until, .unasked_only = true});
  judge_.excuse({.until = until, .foreign_only = true});
}

void Faults::show_link(const End& end, Time down, Time up) {
  auto* appliance = static_cast<Appliance*>(end.node);
  for (const bool is_up : {false, true}) {
    network_.at(is_up ? up : down, [this, appliance, port = end.port, is_up] {
      network_.tell(fmt::format("{} sees p{} go {}", appliance->name, port, is_up ? "up" : "down"));
      appliance->see_link(port, is_up);
    });
  }
}

void Faults::flap_link() {
  Link& link = network_.one_of(network_.links);
  const Time back = network_.now() + outage();
  if (!claim(&link, back + kNoticing)) return;
  network_.tell(fmt::format("link {} - {} breaks until {:.3f}", link.ends[0].node->name, link.ends[1].node->name,
                            to_seconds(back.time_since_epoch())));
  link.carries = false;
  network_.at(back, [&link] { link.carries = true; });
  std::optional<Time> noticed;
  for (const End& end : link.ends) {
    if (dynamic_cast<Appliance*>(end.node) == nullptr || network_.percent(20)) continue;
    const Time up = back + network_.up_to(network_.percent(50) ? 50ms : kNoticing);
    show_link(end, std::min(network_.now() + network_.up_to(kNoticing), up - 1ms), up);
    noticed = std::max(noticed.value_or(up), up);
  }
  judge_.excuse({.until = noticed.value_or(back) + recovery(noticed.has_value()), .link = &link});
  note_silence(noticed.value_or(back));
}

// The far end notices none of these.
void Faults::disturb_port() {
  enum Kind : uint8_t { detached, disabled, blocked, failed_over, out_of_vlans };
  Appliance& appliance = *network_.one_of(site_.appliances);
  const auto port = static_cast<PortId>(network_.below(appliance.links.size()));
  const auto kind = static_cast<Kind>(network_.below(5));
  const Time mended = network_.now() + (kind == failed_over ? network_.up_to(200ms) : outage());
  // Until the next retry finds no more probes.
  const Time back = mended + (kind == blocked ? 3s : 0s);
  Link* link = appliance.links[port];
  if (link == nullptr || appliance.links.size() == 1 || claimed_[link] > network_.now() ||
      !claim(&appliance, back + 1ms))
    return;
  claim(link, back + 1ms);
  const std::string name = fmt::format("p{}", port);
  const auto later = [&](Time time, const std::string& line) {
    network_.at(time, [this, &appliance, line] { command(appliance, line); });
  };
  if (kind == detached || kind == out_of_vlans) {
    if (kind == detached) {
      command(appliance, "port detach " + name);
    } else {
      command(appliance, "set port " + name + " static-groups none");
      command(appliance, "set port " + name + " pvid 99");
      command(appliance, "set port " + name + " tagged none");
    }
    appliance.lacks_a_port = true;
    later(back, "reload saved.conf");
    network_.at(back, [&appliance] { appliance.lacks_a_port = false; });
  } else if (kind == disabled) {
    command(appliance, "set port " + name + " enabled off");
    later(back, "set port " + name + " enabled on");
  } else if (kind == blocked) {
    appliance.looped.set(port);
    command(appliance, "set port " + name + " loop-recovery 1s");
    command(appliance, "set port " + name + " loop-protection on");
    network_.at(mended, [&appliance] { appliance.looped = {}; });
    later(back, "set port " + name + " loop-protection off");
  } else {
    network_.tell(appliance.name + " loses the active member of " + name);
    link->carries = false;
    network_.at(back, [&appliance, link, port] {
      link->carries = true;
      appliance.fail_over(port);
    });
  }
  judge_.excuse({.until = back + recovery(true), .link = link});
  note_silence(back);
}

void Faults::restart_appliance() {
  Appliance& appliance = *network_.one_of(site_.appliances);
  const Time back = network_.now() + outage();
  if (!claim(&appliance, back)) return;
  network_.tell(fmt::format("{} dies until {:.3f}", appliance.name, to_seconds(back.time_since_epoch())));
  appliance.crash();
  network_.at(back, [&appliance] { appliance.boot(); });
  for (const Link* link : appliance.links) {
    if (link == nullptr || dynamic_cast<Appliance*>(link->far_from(&appliance).node) == nullptr) continue;
    if (network_.percent(50) && claim(link, back + kNoticing))
      show_link(link->far_from(&appliance), network_.now(), back + network_.up_to(kNoticing));
  }
  judge_.excuse({.until = back + kNoticing + recovery(true), .node = &appliance});
  note_silence(back + kNoticing);
}

void Faults::stop_appliance() {
  Appliance& appliance = *network_.one_of(site_.appliances);
  const Time back = network_.now() + outage();
  if (!claim(&appliance, back)) return;
  command(appliance, "stop");
  network_.at(back, [this, &appliance] { command(appliance, "start"); });
  judge_.excuse({.until = back + recovery(true), .node = &appliance});
  note_silence(back);
}

void Faults::kill_router() {
  if (site_.routers.empty()) return;
  Router& router = *network_.one_of(site_.routers);
  const bool for_good = network_.percent(30);
  const Time back = network_.now() + outage();
  if (!router.alive || !claim(&router, back)) return;
  network_.tell(router.name + " dies");
  router.alive = false;
  note_silence(back);
  if (for_good) return;
  network_.at(back, [this, &router] {
    network_.tell(router.name + " starts");
    router.boot();
  });
  // A router that lost the election and one of its first answers waits for the querier's next Query.
  judge_.excuse({.until = back + judge_.long_bound(), .node = &router});
}

// No link goes down. A host sends a broadcast, or else spanning tree announces the change.
void Faults::move_host() {
  if (site_.movable.empty()) return;
  Host& host = *network_.one_of(site_.movable);
  Link& link = *host.links[0];
  const bool is_whole = network_.now() > over_at_;
  if (!host.alive || !claim(&link, network_.now())) return;
  // The foreign switch can keep a host's every frame from an appliance, which then cannot tell that it has moved.
  const auto is_stranger_to = [&](Appliance* each) {
    return each->alive && each->run("show mac").find(host.mac.text()) == std::string::npos;
  };
  const bool is_stranger =
      site_.foreign_switch != nullptr && std::any_of(site_.appliances.begin(), site_.appliances.end(), is_stranger_to);
  End& spare = network_.one_of(site_.free_ports);
  const End to = std::exchange(spare, link.far_from(&host));
  Network::replug(link, &host, to);
  network_.tell(fmt::format("{} moves to {} p{}", host.name, to.node->name, to.port));
  const bool by_spanning_tree = host.is_foreign() || network_.percent(25);
  if (by_spanning_tree) {
    announce_topology_change(host);
  } else {
    host.announce();
  }
  // The news must reach an appliance that knew the host, over a whole network.
  judge_.excuse(
      {.until = network_.now() + 5s + recovery(is_whole && (by_spanning_tree || !is_stranger)), .node = &host});
  judge_.excuse({.until = network_.now() + judge_.long_bound(), .node = &host, .foreign_only = !host.is_foreign()});
  if (host.is_foreign()) note_silence(network_.now());
}

void Faults::announce_topology_change(Host& from) {
  network_.tell("topology change from " + from.name);
  from.send(topology_change());
}

void Faults::send_stray_queries() {
  Host& host = *network_.one_of(site_.listeners);
  const bool wins = network_.percent(50);
  const IpAddress group = group_address(host.family, network_.below(kDataGroups));
  const ProtocolTraits& protocol = protocol_of(host.family);
  const IpAddress loser = host.family == Family::ipv4 ? protocol.unspecified : ip("fe80::ffff:ffff:ffff:fff0");
  const std::array destinations{protocol.all_nodes, group, node_address(host.family, 0xdead)};
  const IpAddress destination = network_.one_of(destinations);
  const Query fields{.version = protocol.newest_version,
                     .group = network_.percent(50) ? group : protocol.unspecified,
                     .response_delay = 1s};
  const Buffer frame =
      wire::build_frame({host.mac, wins ? node_address(host.family, 1) : loser, destination,
                         destination.is_multicast() ? std::nullopt : std::optional(MacAddress{{2, 0, 0, 0, 9, 9}})},
                        wire::build_query(fields));
  Time time = network_.now();
  for (unsigned left = network_.percent(50) ? 1 : 6; left > 0; --left, time += 15s) {
    network_.at(time, [this, &host, frame, fields, destination, wins] {
      network_.tell(fmt::format("stray {} Query for {} to {} from {}", wins ? "winning" : "losing", fields.group.text(),
                                destination.text(), host.name));
      // A specific Query that is not repeated cuts timers short with no allowance for loss.
      if (!fields.is_general()) lossless_until_ = network_.now() + fields.response_delay;
      host.send_and_hear(frame);
    });
  }
  over_at_ = std::max(over_at_, time);
  excuse_foreign_switch(time + network_.longest_timers.other_querier_interval() + judge_.long_bound());
  // The host's port is now a router port, so other hosts' Reports suppress its own, and the peers do not hear of it.
  if (site_.has_peers) {
    judge_.excuse({.until = time + network_.longest_timers.other_querier_interval() + judge_.long_bound(),
                   .node = &host,
                   .older_only = true});
  }
  // The election silences every router, and they go on pruning.
  if (wins) note_silence(time);
  if (wins) judge_.excuse({.until = silence_matters_until_, .foreign_only = true, .family = host.family});
}

void Faults::command(Appliance& appliance, const std::string& line) {
  network_.tell(appliance.name + "> " + line);
  appliance.run(line);
  for (const char* key : {"router ", "deny-groups", "flood-groups", "snooping off", "igmp off"})
    appliance.has_lifted_lists |= mentions(line, key);
  if (line.starts_with("reload")) appliance.has_lifted_lists = false;
  // Without snooping it is a hub, behind which the peers do not hear of older hosts whose Reports are suppressed.
  if (site_.has_peers && line == "set snooping off")
    judge_.excuse({.until = kNever, .node = &appliance, .older_only = true});
  // These drop records, which a port with flooding = off is without until it has answered a quick Query.
  if (line.starts_with("clear groups") || line.starts_with("reload") || line.starts_with("set snooping")) {
    judge_.excuse({.until = network_.now() + judge_.join_bound() + 1s, .node = &appliance, .never_flooded_only = true});
  }
}

void Faults::run_command() {
  Appliance& appliance = *network_.one_of(site_.appliances);
  if (!appliance.alive || appliance.lacks_a_port) return;
  const std::array lines{"clear groups",           "clear groups port p0",   "clear mac",
                         "reload saved.conf",      "set querier on",         "set querier off",
                         "set snooping on",        "set snooping off",       "set fast-leave off",
                         "set fast-leave tracked", "set proxy-reporting on", "set proxy-reporting off",
                         "set ssm-range none",     "set igmp-ssm-range none"};
  const std::string line = network_.one_of(lines);
  // It would neither ask nor report its static groups or its subscribers'.
  const bool has_statics = mentions(appliance.settings, "static") || mentions(appliance.settings, "multicast-vlans");
  if ((site_.all_may_ask || has_statics) && line == "set snooping off") return;
  if (site_.all_may_ask && line == "set querier off") command(appliance, "set proxy-reporting on");
  if (site_.all_may_ask && line == "set proxy-reporting off") command(appliance, "set querier on");
  command(appliance, line);
  if (line.find("querier") != std::string::npos || line.find("snooping") != std::string::npos ||
      line.starts_with("reload")) {
    note_silence(network_.now());
  }
}

void Faults::change_setting() {
  using enum SettingChange::Cost;
  Appliance& appliance = *network_.one_of(site_.appliances);
  const SettingChange& change = network_.one_of(setting_changes());
  if (!appliance.alive || appliance.lacks_a_port || change.values.empty()) return;
  const Time back = network_.now() + (change.cost == outage ? Faults::outage() : 0ms);
  if (!claim(&appliance, back + 1ms)) return;
  std::string key(change.key);
  const auto is_its_twin = [&](const Setting& each) {
    return each.name == "igmp-" + key && each.default_text() == "inherit";
  };
  if (std::any_of(setting_table().begin(), setting_table().end(), is_its_twin) && network_.percent(30))
    key.insert(0, "igmp-");
  const bool for_one_port = find_setting(key).scope == Scope::port && network_.percent(70);
  const std::string owner = for_one_port ? fmt::format("port p{} ", network_.below(appliance.links.size())) : "";
  command(appliance, fmt::format("set {}{} {}", owner, key, network_.one_of(change.values)));
  // A port with flooding = off is not flooded even when its join finds no room, and a source that finds none is
  // not joined in the multicast VLAN.
  if (key == "max-entries" || key == "max-sources")
    judge_.excuse({.until = kNever, .node = &appliance, .never_flooded_only = true});
  // Another address may win or lose the election.
  if (key.ends_with("querier-address")) note_silence(network_.now());
  if (change.cost != outage) return;
  network_.at(back, [this, &appliance] { command(appliance, "reload saved.conf"); });
  judge_.excuse({.until = back + recovery(true), .node = &appliance});
  note_silence(back);
  if (!key.ends_with("version")) return;
  // Proxies keep to the older version, which names no sources (RFC 9776 section 8.12).
  const Time newest_again = back + OlderQuerier::interval(network_.longest_timers);
  judge_.excuse({.until = newest_again + judge_.long_bound()});
  over_at_ = std::max(over_at_, newest_again);
}

// On every node at once, by a reload or key by key.
void Faults::change_timers() {
  // A router or foreign switch does nothing to bridge a change of its timers, so that counts as a lost message.
  if (!site_.routers.empty() || site_.foreign_switch != nullptr) {
    if (network_.now() < may_lose_from_) return;
    losses_left_ = 0;
    may_lose_from_ = network_.now() + judge_.long_bound();
    judge_.excuse({.until = may_lose_from_, .foreign_only = true});
  }
  Timers& timers = network_.timers;
  timers = timers == network_.longest_timers ? network_.shortest_timers : network_.longest_timers;
  for (Router* router : site_.routers) router->follow_timers();
  for (Appliance* appliance : site_.appliances) {
    if (!appliance->alive) continue;
    if (claimed_[appliance] <= network_.now() && network_.percent(30)) {
      command(*appliance, "reload saved.conf");
      note_silence(network_.now());
      continue;
    }
    std::array lines{fmt::format("set query-interval {}ms", timers.query_interval.count()),
                     fmt::format("set query-response-interval {}ms", timers.query_response_interval.count()),
                     fmt::format("set last-listener-query-interval {}ms", timers.last_listener_query_interval.count()),
                     fmt::format("set robustness {}", timers.robustness)};
    std::rotate(lines.begin(), lines.begin() + network_.below(lines.size()), lines.end());
    for (const std::string& line : lines) command(*appliance, line);
  }
}

void Faults::calm_down() {
  losses_left_ = 0;
  for (Appliance* appliance : site_.appliances) command(*appliance, "reload saved.conf");
  command(*site_.appliances.front(), "set querier on");
  note_silence(network_.now());
}

}  // namespace mldsnoop::simulation
