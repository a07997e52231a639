// The commands `show routers`, `show querier`, `show vlans`, `show mac` and `show listening`.
#include <fmt/core.h>

#include "controlplane/console/channel_names.h"
#include "controlplane/console/commands.h"
#include "controlplane/console/vlan_rows.h"
#include "controlplane/insight/notice_text.h"

namespace mldsnoop {
namespace {

void add_once(List& list, const Value& item) {
  if (std::none_of(list.begin(), list.end(), [&](const Value& each) { return each.text() == item.text(); }))
    list.push_back(item);
}

Object router_row(const SwitchView& view, const Segment& segment, PortId port) {
  const bool is_static = view.settings().ports[port].router == RouterMode::always;
  Time deadline = is_static ? kNever : kStopped;
  List found_by;
  List addresses;
  if (is_static) found_by.emplace_back(name_of(Cause::setting));
  for (const RouterPorts::Neighbor& neighbor : segment.router_ports().neighbors(port)) {
    deadline = std::max(deadline, neighbor.deadline);
    add_once(found_by, name_of(cause_of(neighbor.sign)));
    if (neighbor.sign != RouterSign::link_returned) add_once(addresses, neighbor.address);
  }
  return {{"vlan", segment.id().vlan},       {"family", segment.id().family},
          {"port", view.port_name(port)},    {"expires", time_left(deadline, view.now())},
          {"found_by", std::move(found_by)}, {"addresses", std::move(addresses)}};
}

const char* origin_of(const SwitchView& view, const Segment& segment, const std::string& key, bool adopted) {
  if (adopted) return "querier";
  for (const std::string& name : {key, std::string(segment.protocol().key_prefix) + key}) {
    const Setting* setting = &find_setting(name);
    if (view.config().is_given({setting, segment.id().vlan})) return "setting";
  }
  return "default";
}

Object querier_row(const SwitchView& view, const Segment& segment) {
  const Time now = view.now();
  const Querier& querier = segment.querier();
  const auto& elected = querier.elected();
  const Timers& timers = segment.timers();
  return {{"vlan", segment.id().vlan},
          {"family", segment.id().family},
          {"is_querier", querier.is_querier()},
          {"querier", elected ? Value(elected->address) : Value()},
          {"pruning", segment.pruning()},
          {"robustness", timers.robustness},
          {"query_interval", timers.query_interval},
          {"port", segment.querier_port() != kNoPort ? Value(view.port_name(segment.querier_port())) : Value()},
          {"version", elected ? Value(elected->version) : Value()},
          {"up_time", elected ? Value(now - elected->since) : Value()},
          {"expires", time_left(querier.other_deadline(), now)},
          {"own_address", segment.address()},
          {"robustness_from", origin_of(view, segment, "robustness", querier.robustness_is_adopted())},
          {"query_interval_from", origin_of(view, segment, "query-interval", querier.interval_is_adopted())},
          {"query_max_response_time", timers.query_response_interval},
          {"query_max_response_time_from", origin_of(view, segment, "query-response-interval", false)},
          {"last_member_query_interval", timers.last_listener_query_interval},
          {"listening_interval", timers.listening_interval()}};
}

Column with_origin(std::string_view key, std::string_view heading) {
  return {key, heading, [key](const Value& row) {
            return fmt::format("{} ({})", row[key].text(), row[std::string(key) + "_from"].text());
          }};
}

std::string querier_text(const Value& row) {
  if (row["querier"].is_null()) return "none";
  return fmt::format("{} ({})", row["querier"].text(), row["is_querier"].is_true() ? "us" : row["port"].text());
}

}  // namespace

Reply show_routers(Call& call) {
  const Selection selection = call.selection();
  return table_reply(
      {"routers",
       with_family(call.view, {{"vlan", "VLAN"},
                               {"port", "PORT"},
                               {"expires", "EXPIRES"},
                               {"found_by", "FOUND BY"},
                               {"addresses", "ROUTERS"}}),
       "No router ports."},
      rows_by_segment(call.view, selection.vlan, [&view = call.view, selection](const Segment& segment, List& rows) {
        for (const PortId port : segment.routers() & selection.ports)
          rows.emplace_back(router_row(view, segment, port));
      }));
}

Reply show_querier(Call& call) {
  return table_reply(
      {"vlans",
       with_family(call.view, {{"vlan", "VLAN"},
                               {"querier", "QUERIER", querier_text},
                               {"version", "VERSION"},
                               {"up_time", "FOR"},
                               {"pruning", "PRUNING"},
                               with_origin("robustness", "ROBUSTNESS"),
                               with_origin("query_interval", "INTERVAL"),
                               with_origin("query_max_response_time", "RESPONSE")}),
       "No VLANs."},
      rows_by_segment(call.view, call.selection().vlan, [&view = call.view](const Segment& segment, List& rows) {
        rows.emplace_back(querier_row(view, segment));
      }));
}

Reply show_vlans(Call& call) {
  const auto add_row = [&view = call.view](const Segment& segment, List& rows) {
    if (segment.id().family != Family::ipv6) return;
    const Segment* ipv4 = view.segment({segment.id().vlan, Family::ipv4});
    rows.emplace_back(
        Object{{"vlan", segment.id().vlan},
               {"snooping", segment.settings().snooping},
               {"proxy_reporting", segment.settings().proxy_reporting},
               {"untagged", port_names(view, view.vlan(segment.id().vlan).untagged)},
               {"tagged", port_names(view, segment.members() - view.vlan(segment.id().vlan).untagged)},
               {"routers", port_names(view, segment.routers())},
               {"peers", port_names(view, segment.peers())},
               {"flooded", port_names(view, segment.flooded() & segment.up())},
               {"igmp", ipv4 != nullptr},
               {"igmp_routers", port_names(view, ipv4 != nullptr ? ipv4->routers() : PortSet())},
               {"igmp_flooded", port_names(view, ipv4 != nullptr ? ipv4->flooded() & segment.up() : segment.up())}});
  };
  std::vector<Column> columns{{"vlan", "VLAN"},         {"snooping", "SNOOPING"}, {"proxy_reporting", "PROXY"},
                              {"untagged", "UNTAGGED"}, {"tagged", "TAGGED"},     {"routers", "ROUTERS"},
                              {"flooded", "FLOODED"}};
  const std::vector<PortSettings>& ports = call.view.settings().ports;
  if (std::any_of(ports.begin(), ports.end(), [](const PortSettings& port) { return port.router == RouterMode::peer; }))
    columns.push_back({"peers", "PEERS"});
  if (call.view.snoops(Family::ipv4))
    columns.insert(columns.end(),
                   {{"igmp", "IGMP"}, {"igmp_routers", "IPV4 ROUTERS"}, {"igmp_flooded", "IPV4 FLOODED"}});
  return table_reply({"vlans", std::move(columns), "No VLANs."},
                     rows_by_segment(call.view, call.selection().vlan, add_row));
}

Reply show_mac(Call& call) {
  constexpr size_t kPlacesPerPiece = 512;
  return table_reply(
      {"macs",
       {{"vlan", "VLAN"}, {"mac_address", "MAC"}, {"port", "PORT"}, {"expires", "EXPIRES"}},
       "No MAC addresses."},
      [&view = call.view, selection = call.selection(), next = size_t{0}](List& rows) mutable {
        const auto& stations = view.macs().stations();
        for (const size_t end = std::min(stations.size(), next + kPlacesPerPiece); next < end; ++next) {
          const MacTable::Learned& station = stations[next];
          if (!station.in_force() || !selection.has(station.vlan) || !selection.ports.contains(station.port)) continue;
          rows.emplace_back(Object{{"vlan", station.vlan},
                                   {"mac_address", station.mac.text()},
                                   {"port", view.port_name(station.port)},
                                   {"expires", time_left(station.deadline, view.now())}});
        }
        return next < stations.size();
      });
}

Reply show_listening(Call& call) {
  const auto add_rows = [&view = call.view](const Segment& segment, List& rows) {
    for (const auto& [key, filter] : segment.upstream().own_groups()) {
      const auto& [group, socket] = key;
      rows.emplace_back(Object{{"vlan", segment.id().vlan},
                               {"group", group},
                               {"channel", channel_of(view, group)},
                               {"family", group.family()},
                               {"socket", socket >= UpstreamListeners::kFirstOperatorSocket
                                              ? Value(socket - UpstreamListeners::kFirstOperatorSocket)
                                              : Value()},
                               {"mode", filter.exclude ? "exclude" : "include"},
                               {"sources", List(filter.sources.begin(), filter.sources.end())}});
    }
  };
  return table_reply({"listening",
                      {{"vlan", "VLAN"},
                       {"group", "GROUP", group_cell},
                       {"socket", "SOCKET"},
                       {"mode", "MODE"},
                       {"sources", "SOURCES"}},
                      "The appliance listens to no group."},
                     rows_by_segment(call.view, call.selection().vlan, add_rows));
}

}  // namespace mldsnoop
