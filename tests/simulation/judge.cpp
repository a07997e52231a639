#include "tests/simulation/judge.h"

#include <fmt/core.h>

#include "tests/unit/test_switch.h"

namespace mldsnoop::simulation {
namespace {

// Whether any node that lies behind `node`, seen from `from`, matches. If so, `path` holds the way to it.
bool find_behind(Node* node, const Node* from, const std::function<bool(Node&)>& matches,
                 std::vector<const Node*>& path) {
  path.push_back(node);
  if (matches(*node)) return true;
  for (const Link* link : node->links) {
    Node* next = link != nullptr ? link->far_from(node).node : nullptr;
    if (next != nullptr && next != from && find_behind(next, node, matches, path)) return true;
  }
  path.pop_back();
  return false;
}

}  // namespace

void Judge::probe(unsigned group, unsigned source) {
  for (Host* host : site_.listeners) host->got_data = false;
  if (site_.senders[source]->alive) site_.senders[source]->send_data(group, source);
  network_.land_frames();
}

void Judge::check_deliveries() {
  std::erase_if(excuses_, [&](const Excuse& excuse) { return excuse.until < network_.now(); });
  for (unsigned stream = 0; stream < kDataGroups * kSources && verdict.empty(); ++stream) {
    const unsigned group = stream / kSources;
    const unsigned source = stream % kSources;
    const Host& sender = *site_.senders[source];
    const auto wants = [&](const Host* host) { return host->vlan == sender.vlan && host->wants(group, source); };
    if (!sender.alive || std::none_of(site_.listeners.begin(), site_.listeners.end(), wants)) continue;
    probe(group, source);
    for (const Host* host : site_.listeners) {
      if (!wants(host)) continue;
      if (host->got_data) {
        ++deliveries;
      } else if (is_excused(*host, group, source)) {
        ++excused;
      } else {
        verdict = fmt::format("STARVED: {} gets no {} from {}", host->name, group_address(group).text(), sender.name);
      }
    }
  }
}

bool Judge::is_excused(const Host& host, unsigned group, unsigned source) const {
  const Time now = network_.now();
  const Time since = host.wanted_since(group, source);
  const Duration leaving = host.has_one_group ? network_.timers.last_listener_query_time() : 0ms;
  const bool join_was_lost = last_loss_ >= since - leaving - join_bound();
  if (now <= since + leaving + (join_was_lost ? join_bound() : 0ms)) return true;

  Path path;
  find_behind(site_.senders[source], nullptr, [&](Node& node) { return &node == &host; }, path);
  const auto holds = [&](const Node* node) { return std::find(path.begin(), path.end(), node) != path.end(); };
  const bool is_foreign = std::any_of(path.begin(), path.end(), std::mem_fn(&Node::is_foreign));
  return std::any_of(excuses_.begin(), excuses_.end(), [&](const Excuse& excuse) {
    const bool crosses =
        excuse.link == nullptr || (holds(excuse.link->ends[0].node) && holds(excuse.link->ends[1].node));
    return crosses && (excuse.node == nullptr || holds(excuse.node)) && (is_foreign || !excuse.foreign_only) &&
           (host.is_unasked() || !excuse.unasked_only);
  });
}

bool Judge::has_reason_to_send(const Node& from, const End& to, unsigned group, unsigned source) const {
  const VlanId vlan = site_.senders[source]->vlan;
  const auto needs_it = [&](Node& node) {
    if (auto* appliance = dynamic_cast<Appliance*>(&node)) {
      return appliance->is_short_of_room ||
             mentions(appliance->run(fmt::format("show querier vlan {}", vlan)), R"("is_querier": true)");
    }
    const auto* host = dynamic_cast<const Host*>(&node);
    return host != nullptr && host->vlan == vlan && host->alive && (host->is_foreign() || host->wants(group, source));
  };
  Path path;
  return find_behind(to.node, &from, needs_it, path);
}

void Judge::check_silences() {
  std::vector<std::pair<const Node*, End>> crossings;
  size_t ports = 0;
  for (const Appliance* appliance : site_.appliances)
    ports += appliance->is_short_of_room ? 0 : appliance->links.size();
  network_.on_data = [&](const Node& from, const End& to) {
    const auto* appliance = dynamic_cast<const Appliance*>(&from);
    if (appliance != nullptr && !appliance->is_short_of_room) crossings.emplace_back(&from, to);
  };
  for (unsigned stream = 0; stream < kDataGroups * kSources && verdict.empty(); ++stream) {
    const unsigned group = stream / kSources;
    const unsigned source = stream % kSources;
    crossings.clear();
    probe(group, source);
    silences += ports - crossings.size();
    for (const auto& [from, to] : crossings) {
      if (has_reason_to_send(*from, to, group, source)) continue;
      verdict = fmt::format("UNWANTED: {} sends {} from {} to {}", from->name, group_address(group).text(),
                            site_.senders[source]->name, to.node->name);
    }
  }
  network_.on_data = [](const Node&, const End&) {};
}

}  // namespace mldsnoop::simulation
