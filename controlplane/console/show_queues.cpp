// The command `show queues`.
#include "controlplane/config/values.h"
#include "controlplane/console/commands.h"

namespace mldsnoop {

Reply show_queues(Call& call) {
  const auto milliseconds = [](Nanoseconds wait) { return std::chrono::duration<double, std::milli>(wait).count(); };
  List rows;
  for (const PortId port : call.ports("port")) {
    QueueStats stats = call.view.queue_stats(port);
    subtract(stats, call.console.baselines.ports[port].cleared_queues);
    const uint64_t rate = call.view.rate(port);
    for (const TrafficClass each : kTrafficClasses) {
      const ClassStats& own = stats[each];
      rows.emplace_back(
          Object{{"port", call.view.port_name(port)},
                 {"rate", rate != kUnlimitedRate ? Value(rate) : Value()},
                 {"class", name_of(each)},
                 {"frames", own.sent},
                 {"dropped", own.dropped},
                 {"waiting", own.waiting},
                 {"mean_wait_ms", milliseconds(own.total_wait) / static_cast<double>(std::max<uint64_t>(own.sent, 1))},
                 {"longest_wait_ms", milliseconds(own.longest_wait)}});
    }
  }
  const auto rate_column = [](const Value& row) {
    return values::BitRate::write(row["rate"].is_null() ? kUnlimitedRate : static_cast<uint64_t>(row["rate"].number()));
  };
  return table_reply({"queues",
                      {{"port", "PORT"},
                       {"rate", "RATE", rate_column},
                       {"class", "CLASS"},
                       {"frames", "FRAMES"},
                       {"dropped", "DROPPED"},
                       {"waiting", "WAITING"},
                       {"mean_wait_ms", "MEAN WAIT MS"},
                       {"longest_wait_ms", "LONGEST WAIT MS"}},
                      "No ports."},
                     std::move(rows));
}

}  // namespace mldsnoop
