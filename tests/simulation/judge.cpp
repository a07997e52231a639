#include "tests/simulation/judge.h"

#include <fmt/core.h>

#include "tests/unit/test_switch.h"

namespace mldsnoop::simulation {
namespace {

// By the robustness, or by last-listener-query-count.
constexpr unsigned kMostLastListenerQueries = 3;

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

std::vector<Judge::Stream> Judge::streams() const {
  std::vector<Stream> all;
  for (unsigned index = 0; index < site_.senders.size(); ++index) {
    for (unsigned group = 0; group < kDataGroups; ++group)
      all.push_back({*site_.senders[index], group, index % kSources});
  }
  return all;
}

void Judge::probe(const Stream& stream) {
  for (Host* host : site_.listeners) host->got_data = false;
  if (stream.sender.alive) stream.sender.send_data(stream.group, stream.source);
  network_.land_frames();
}

void Judge::check_deliveries() {
  std::erase_if(excuses_, [&](const Excuse& excuse) { return excuse.until < network_.now(); });
  for (const Stream& stream : streams()) {
    const auto wants = [&](const Host* host) { return stream.is_wanted_by(*host); };
    if (!stream.sender.alive || std::none_of(site_.listeners.begin(), site_.listeners.end(), wants)) continue;
    probe(stream);
    for (const Host* host : site_.listeners) {
      if (!wants(host)) continue;
      if (host->got_data) {
        ++deliveries;
      } else if (is_excused(*host, stream)) {
        ++excused;
      } else {
        verdict = fmt::format("STARVED: {} gets no {}", host->name, stream.text());
        return;
      }
    }
  }
}

bool Judge::is_excused(const Host& host, const Stream& stream) const {
  const Time now = network_.now();
  const Time since = host.wanted_since(stream.group, stream.source);
  const Duration leaving =
      host.has_one_group ? kMostLastListenerQueries * network_.longest_timers.last_listener_query_interval : 0ms;
  const bool join_was_lost = last_loss_ >= since - leaving - join_bound();
  if (now <= since + leaving + (join_was_lost ? join_bound() : 0ms)) return true;

  Path path;
  find_behind(&stream.sender, nullptr, [&](Node& node) { return &node == &host; }, path);
  const auto holds = [&](const Node* node) { return std::find(path.begin(), path.end(), node) != path.end(); };
  const bool is_foreign = std::any_of(path.begin(), path.end(), std::mem_fn(&Node::is_foreign));
  return std::any_of(excuses_.begin(), excuses_.end(), [&](const Excuse& excuse) {
    const bool crosses =
        excuse.link == nullptr || (holds(excuse.link->ends[0].node) && holds(excuse.link->ends[1].node));
    return crosses && (excuse.node == nullptr || holds(excuse.node)) && (is_foreign || !excuse.foreign_only) &&
           (host.is_unasked() || !excuse.unasked_only) && (host.speaks == Host::Speaks::older || !excuse.older_only) &&
           (host.is_never_flooded || !excuse.never_flooded_only) && excuse.family.value_or(host.family) == host.family;
  });
}

bool Judge::is_peer(const Node& from, const End& to) {
  return static_cast<const Appliance&>(from).peers.contains(to.node->links[to.port]->far_from(to.node).port);
}

// A port that is no peer is a router port if the querier, a router or a peer's Queries are behind it.
bool Judge::has_reason_to_send(const Node& from, const End& to, const Stream& stream) {
  const Host& sender = stream.sender;
  const bool to_peer = is_peer(from, to);
  const auto needs_it = [&](Node& node) {
    if (auto* appliance = dynamic_cast<Appliance*>(&node)) {
      if (appliance->is_short_of_room || to_peer) return appliance->is_short_of_room;
      return !appliance->peers.empty() ||
             mentions(appliance->run(fmt::format("show querier vlan {}", sender.vlan)),
                      fmt::format(R"("family": "{}", "is_querier": true)", name_of(sender.family)));
    }
    const auto* host = dynamic_cast<const Host*>(&node);
    const auto* router = dynamic_cast<const Router*>(&node);
    return host != nullptr && host->shares_segment(sender) && host->alive &&
           ((router != nullptr && (!to_peer || router->speaks_pim())) || host->asks_for(stream.group, stream.source));
  };
  Path path;
  return find_behind(to.node, &from, needs_it, path);
}

void Judge::check_silences() { check_crossings(false); }

// Each proxy or multicast VLAN on the way adds a check of its own, and the foreign switch never checks a leave.
void Judge::check_leaves() {
  const auto is_slower = [](const Appliance* each) {
    return each->is_short_of_room || mentions(each->settings, "proxy-reporting=true") ||
           mentions(each->settings, "multicast-vlans");
  };
  if (!verdict.empty() || !site_.has_peers || site_.foreign_switch != nullptr ||
      std::any_of(site_.appliances.begin(), site_.appliances.end(), is_slower))
    return;
  for (Host* host : site_.listeners) {
    for (unsigned group = 0; group < kDataGroups && host->speaks != Host::Speaks::nothing; ++group)
      host->listen(group, {});
  }
  network_.run_until(network_.now() + 5s);
  check_crossings(true);
  ++leaves_checked;
}

void Judge::check_crossings(bool peers_only) {
  std::vector<std::pair<const Node*, End>> crossings;
  size_t ports = 0;
  for (const Appliance* appliance : site_.appliances)
    ports += appliance->is_short_of_room ? 0 : appliance->links.size();
  network_.on_data = [&](const Node& from, const End& to) {
    const auto* appliance = dynamic_cast<const Appliance*>(&from);
    if (appliance != nullptr && !appliance->is_short_of_room) crossings.emplace_back(&from, to);
  };
  for (const Stream& stream : streams()) {
    if (!verdict.empty()) break;
    crossings.clear();
    probe(stream);
    if (!peers_only) silences += ports - crossings.size();
    for (const auto& [from, to] : crossings) {
      if ((peers_only && !is_peer(*from, to)) || has_reason_to_send(*from, to, stream)) continue;
      verdict = fmt::format("UNWANTED: {} sends {} to {}", from->name, stream.text(), to.node->name);
    }
  }
  network_.on_data = [](const Node&, const End&) {};
}

}  // namespace mldsnoop::simulation
