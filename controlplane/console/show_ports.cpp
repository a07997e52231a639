// The commands that show ports, counters and workers, and clear the counters.
#include "controlplane/config/values.h"
#include "controlplane/console/commands.h"
#include "controlplane/console/gauges.h"

namespace mldsnoop {
namespace {

Value description_of(const PortSettings& port) { return port.description.empty() ? Value() : Value(port.description); }

// Why a device of the port cannot be used, or null.
Value reason_of(const Call& call, PortId port) {
  for (const Platform::Problem& each : call.console.platform.problems()) {
    if (each.port == port && std::string_view(each.kind) == "absent") return each.text;
  }
  return {};
}

Object port_row(const Call& call, PortId port) {
  const PortSettings& settings = call.view.settings().ports[port];
  const Counts counts = call.console.counts(port);
  return {{"name", settings.name},
          {"link", call.view.links_up().contains(port) ? "up" : "down"},
          {"state", name_of(call.view.port_state(port))},
          {"reason", reason_of(call, port)},
          {"enabled", settings.enabled},
          {"description", description_of(settings)},
          {"rx_packets", counts[Counter::rx_packets]},
          {"tx_packets", counts[Counter::tx_packets]},
          {"rx_dropped", counts.sum(CounterKind::drop) + counts.invalid() + counts[Counter::rx_missed]},
          {"tx_dropped", counts[Counter::tx_dropped] + counts[Counter::tx_oversize] + counts[Counter::tx_no_buffer]},
          {"device", settings.device.empty() ? Value() : Value(settings.device)},
          {"pvid", settings.pvid},
          {"tagged", values::VlanList::write(settings.tagged)},
          {"groups", call.view.records().learned(port)}};
}

Value setting_text(const PortSettings& port, const char* key) {
  SettingValues values{{}, {}, port};
  return find_setting(key).write(values);
}

Reply port_blocks(const Call& call, const std::function<Object(PortId)>& make_row) {
  Table table{"ports", {}, "No ports."};
  List rows;
  for (const PortId port : call.ports("PORTS")) {
    Object row = make_row(port);
    table.columns = columns_of(row);
    rows.emplace_back(std::move(row));
  }
  return blocks_reply(table, std::move(rows));
}

Object counter_fields(const Counts& counts) {
  Object fields;
  for (const CounterSum& sum : kCounterSums) fields.push_back({sum.name, (counts.*sum.value)()});
  for (const CounterInfo& counter : kCounters) fields.push_back({counter.name, counts[counter.id]});
  return fields;
}

Object worker_row(const Call& call, unsigned index) {
  const SwitchView::WorkerLoad load = call.view.worker_load(index);
  const RateBaselines::Worker reading{call.console.platform.cycles().value_or(0), load.busy_cycles, load.packets};
  const RateBaselines::Worker last = std::exchange(call.baselines().workers[index], reading);
  const auto busy_per = [&](uint64_t whole) {
    const bool known = whole != 0 && reading.cycles != 0;
    return known ? Value(static_cast<double>(reading.busy_cycles - last.busy_cycles) / static_cast<double>(whole))
                 : Value();
  };
  List queues;
  double fullest = 0;
  for (const SwitchView::PolledQueue& each : call.view.polled_queues(index)) {
    queues.emplace_back(call.view.port_name(each.port) + "/" + std::to_string(each.queue));
    fullest = std::max(fullest, each.ring_level);
  }
  return {{"worker", index},
          {"state", call.console.platform.is_stalled(index) ? "stalled" : "running"},
          {"packets", reading.packets},
          {"busy_share", busy_per(reading.cycles - last.cycles)},
          {"cycles_per_packet", busy_per(reading.packets - last.packets)},
          {"ring_level", fullest},
          {"queues", std::move(queues)}};
}

}  // namespace

Reply show_ports(Call& call) {
  List rows;
  for (const PortId port : call.view.ports()) rows.emplace_back(port_row(call, port));
  Table table{"ports",
              {{"name", "PORT"},
               {"link", "LINK"},
               {"state", "STATE"},
               {"pvid", "PVID"},
               {"tagged", "TAGGED"},
               {"groups", "GROUPS"},
               {"rx_packets", "RX"},
               {"tx_packets", "TX"},
               {"rx_dropped", "RX DROPPED"},
               {"tx_dropped", "TX DROPPED"},
               {"device", "DEVICE"}},
              "No ports.",
              [](const Value& row) {
                return row["enabled"].is_true() && row["state"].text() != name_of(PortState::forwarding);
              }};
  if (std::any_of(rows.begin(), rows.end(), [](const Value& row) { return !row["description"].is_null(); }))
    table.columns.push_back({"description", "DESCRIPTION"});
  if (std::any_of(rows.begin(), rows.end(), [](const Value& row) { return !row["reason"].is_null(); }))
    table.columns.push_back({"reason", "REASON"});
  return table_reply(std::move(table), std::move(rows));
}

Reply show_port_info(Call& call) {
  return port_blocks(call, [&](PortId port) {
    const Platform::PortInfo facts = call.console.platform.port_info(port);
    const PortSettings& settings = call.view.settings().ports[port];
    const auto& workers = call.view.layout(port).rx_workers;
    List members;
    for (const auto& [device, state] : facts.members)
      members.emplace_back(Object{{"device", device}, {"state", state}});
    Object row = port_row(call, port);
    row.insert(row.end(), {{"number", port},
                           {"driver", facts.driver},
                           {"mac_address", facts.mac ? Value(facts.mac->text()) : Value()},
                           {"numa_node", facts.numa_node},
                           {"mtu", std::min(settings.mtu.value_or(kStandardMtu), call.view.layout(port).max_mtu)},
                           {"rx_queues", workers.size()},
                           {"tx_queues", facts.tx_queues},
                           {"workers", List(workers.begin(), workers.end())},
                           {"router", setting_text(settings, "router")},
                           {"fast_leave", setting_text(settings, "fast-leave")},
                           {"profile", settings.profile},
                           {"allow_groups", setting_text(settings, "allow-groups")},
                           {"deny_groups", setting_text(settings, "deny-groups")},
                           {"send_groups", setting_text(settings, "send-groups")},
                           {"isolated", settings.isolated},
                           {"to_unicast", settings.to_unicast},
                           {"bond_mode", members.empty() ? Value() : setting_text(settings, "bond-mode")},
                           {"members", members}});
    return row;
  });
}

Reply show_port_stats(Call& call) {
  return port_blocks(call, [&](PortId port) {
    RateBaselines::Port& reading = call.baselines().ports[port];
    const Counts counts = call.console.counts(port);
    const Counts lifetime = call.console.lifetime_counts(port);
    const Counts last = std::exchange(reading.last, lifetime);
    const Duration elapsed = call.view.now() - std::exchange(reading.last_read, call.view.now());
    const auto rate = [&](Counter counter, double scale) {
      return elapsed > 0ms ? scale * static_cast<double>(lifetime[counter] - last[counter]) / to_seconds(elapsed) : 0;
    };
    Object row{{"name", call.view.port_name(port)},
               {"state", name_of(call.view.port_state(port))},
               {"description", description_of(call.view.settings().ports[port])}};
    for (const CounterInfo& counter : kCounters) {
      if (counter.kind == CounterKind::traffic) row.push_back({counter.name, counts[counter.id]});
    }
    row.insert(row.end(), {{"interval", elapsed},
                           {"rx_pps", rate(Counter::rx_packets, 1)},
                           {"rx_bps", rate(Counter::rx_bytes, 8)},
                           {"tx_pps", rate(Counter::tx_packets, 1)},
                           {"tx_bps", rate(Counter::tx_bytes, 8)},
                           {"frames_per_tx_call", rate(Counter::tx_calls, 1) > 0
                                                      ? Value(rate(Counter::tx_packets, 1) / rate(Counter::tx_calls, 1))
                                                      : Value()}});
    return row;
  });
}

Reply show_counters(Call& call) {
  const PortSet ports = call.ports("port");
  Counts total;
  List by_port;
  std::vector<Column> columns{{"counter", "COUNTER"}, {"total", "TOTAL"}};
  for (const PortId port : ports) {
    const Counts counts = call.console.counts(port);
    total += counts;
    by_port.emplace_back(Object{{"port", call.view.port_name(port)}, {"counters", counter_fields(counts)}});
    columns.push_back({"", call.view.port_name(port),
                       [at = by_port.size() - 1](const Value& row) { return row["ports"].list()[at].text(); }});
  }
  Object fields = counter_fields(total);
  for (const Gauge& gauge : gauges(call.view)) fields.push_back({gauge.name, gauge.value});

  List rows;
  for (const Field& field : fields) {
    if (field.value.text() == "0" && !call.has("all") && field.key != "mld_valid" && field.key != "mld_invalid")
      continue;
    List cells;
    for (const Value& port : by_port) cells.push_back(port["counters"][field.key]);
    rows.emplace_back(Object{{"counter", field.key}, {"total", field.value}, {"ports", std::move(cells)}});
  }
  return fixed_reply(Object{{"counters", std::move(fields)}, {"ports", std::move(by_port)}},
                     render_columns(columns, rows));
}

Reply clear_counters(Call& call) {
  for (const PortId port : call.ports("PORTS")) {
    call.console.baselines.ports[port].cleared = call.console.lifetime_counts(port);
    call.console.baselines.ports[port].cleared_queues = call.view.queue_stats(port);
    call.engine.clear_longest_waits(port);
    call.console.baselines.ports[port].cleared_joins = call.view.membership_counts().of_port(port);
  }
  return done_reply("");
}

Reply show_workers(Call& call) {
  List workers;
  List pools;
  for (unsigned index = 0; index < call.view.worker_count(); ++index) workers.emplace_back(worker_row(call, index));
  for (const Platform::PoolLevel& pool : call.console.platform.pools()) {
    pools.emplace_back(Object{{"numa_node", pool.numa_node}, {"size", pool.size}, {"in_use", pool.in_use}});
  }
  std::string text = render_columns({{"worker", "WORKER"},
                                     {"state", "STATE"},
                                     {"packets", "PACKETS"},
                                     {"busy_share", "BUSY SHARE"},
                                     {"cycles_per_packet", "CYCLES/PACKET"},
                                     {"ring_level", "FULLEST RING"},
                                     {"queues", "QUEUES"}},
                                    workers);
  if (!pools.empty())
    text.append("\n").append(
        render_columns({{"numa_node", "POOL ON NODE"}, {"size", "BUFFERS"}, {"in_use", "IN USE"}}, pools));
  return fixed_reply(Object{{"workers", std::move(workers)}, {"pools", std::move(pools)}}, text);
}

}  // namespace mldsnoop
