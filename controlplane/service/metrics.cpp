#include "controlplane/service/metrics.h"

#include <fmt/core.h>

#include "common/version.h"
#include "controlplane/console/gauges.h"
#include "controlplane/insight/ranked_streams.h"

namespace mldsnoop {
namespace {

class Page {
 public:
  void family(std::string_view name, std::string_view type, std::string_view help) {
    name_ = fmt::format("mldsnoop_{}{}", name, type == "counter" ? "_total" : "");
    text += fmt::format("# HELP {0} {1}\n# TYPE {0} {2}\n", name_, help, type);
  }
  // No label needs escaping: Config admits no quotation mark or backslash in a port's name.
  template <class Label>
  void sample(std::string_view label, const Label& label_value, uint64_t value) {
    text += fmt::format("{}{{{}=\"{}\"}} {}\n", name_, label, label_value, value);
  }
  void labelled(std::string_view labels, uint64_t value) { text += fmt::format("{}{{{}}} {}\n", name_, labels, value); }
  void seconds(std::string_view labels, Nanoseconds time) {
    text += fmt::format("{}{{{}}} {:.6f}\n", name_, labels, std::chrono::duration<double>(time).count());
  }
  void sample(uint64_t value) { text += fmt::format("{} {}\n", name_, value); }

  std::string text;

 private:
  std::string name_;
};

// Escapes a label's value. The text must have no control characters.
std::string escaped(std::string_view text) {
  std::string safe;
  for (const char letter : text) safe.append(letter == '"' || letter == '\\' ? 1 : 0, '\\').push_back(letter);
  return safe;
}

void add_ports(const Console& console, Page& page) {
  const SwitchView& view = console.view;
  std::vector<Counts> counts;
  for (const PortId port : view.ports()) counts.push_back(console.lifetime_counts(port));
  const auto by_port = [&](std::string_view name, std::string_view type, std::string_view help,
                           const std::function<uint64_t(PortId)>& value) {
    page.family(name, type, help);
    for (const PortId port : view.ports()) page.sample("port", view.port_name(port), value(port));
  };
  for (const CounterSum& sum : kCounterSums)
    by_port(sum.name, "counter", sum.help, [&](PortId port) { return (counts[port].*sum.value)(); });
  for (const CounterInfo& counter : kCounters)
    by_port(counter.name, "counter", counter.help, [&](PortId port) { return counts[port][counter.id]; });
  by_port("port_up", "gauge", "Whether the link is up", [&](PortId port) { return view.links_up().contains(port); });
  by_port("port_forwarding", "gauge", "Whether the state of the port is forwarding",
          [&](PortId port) { return view.port_state(port) == PortState::forwarding; });
  by_port("port_blocked", "gauge", "Whether loop-protection has blocked the port",
          [&](PortId port) { return view.blocked_ports().contains(port); });
  page.family("port_info", "gauge", "Always 1; the labels are the port's state and description");
  for (const PortId port : view.ports()) {
    page.labelled(fmt::format(R"(port="{}",state="{}",description="{}")", view.port_name(port),
                              name_of(view.port_state(port)), escaped(view.settings().ports[port].description)),
                  1);
  }
  by_port("port_entries", "gauge", "Records learned on the port",
          [&](PortId port) { return view.records().learned(port); });
}

void add_queues(const SwitchView& view, Page& page) {
  page.family("port_rate_bits_per_second", "gauge", "The rate in force; absent while it is unlimited");
  std::vector<std::pair<std::string, ClassStats>> queues;
  for (const PortId port : view.ports()) {
    if (view.rate(port) != kUnlimitedRate) page.sample("port", view.port_name(port), view.rate(port));
    const QueueStats stats = view.queue_stats(port);
    for (const TrafficClass each : kTrafficClasses)
      queues.emplace_back(fmt::format(R"(port="{}",class="{}")", view.port_name(port), name_of(each)), stats[each]);
  }
  page.family("queue_frames", "counter", "Frames of the class that were sent");
  for (const auto& [labels, stats] : queues) page.labelled(labels, stats.sent);
  page.family("queue_dropped", "counter", "Frames of the class that were dropped");
  for (const auto& [labels, stats] : queues) page.labelled(labels, stats.dropped);
  page.family("queue_waiting", "gauge", "Frames of the class that wait now");
  for (const auto& [labels, stats] : queues) page.labelled(labels, stats.waiting);
  page.family("queue_wait_seconds", "counter", "How long the frames that were sent had waited, in all");
  for (const auto& [labels, stats] : queues) page.seconds(labels, stats.total_wait);
  page.family("queue_longest_wait_seconds", "gauge", "The longest wait of a frame that was sent, since clear counters");
  for (const auto& [labels, stats] : queues) page.seconds(labels, stats.longest_wait);
}

void add_vlans(const SwitchView& view, Page& page) {
  const auto by_vlan = [&](std::string_view name, std::string_view help,
                           const std::function<uint64_t(const Segment&)>& value) {
    for (const Family family : kFamilies) {
      // IPv4 has metric names of its own and no family label, so that existing sums over the IPv6 metrics keep their
      // meaning.
      const bool is_ipv4 = family == Family::ipv4;
      page.family(fmt::format("vlan_{}{}", is_ipv4 ? "igmp_" : "", name), "gauge",
                  fmt::format("{}, for {}", help, is_ipv4 ? "IPv4" : "IPv6"));
      for (const VlanId id : view.vlan_ids()) {
        if (const Segment* segment = view.segment({id, family})) page.sample("vlan", id, value(*segment));
      }
    }
  };
  by_vlan("is_querier", "Whether this appliance is the querier",
          [](const Segment& segment) { return segment.querier().is_querier(); });
  by_vlan("pruning", "Whether multicast is pruned and not flooded",
          [](const Segment& segment) { return segment.pruning(); });
  by_vlan("router_ports", "Router ports", [](const Segment& segment) { return segment.routers().size(); });
}

// Pairs of port and VLAN beyond MembershipCounts::kMostSeries are summed for each port.
Reply membership_series(const SwitchView& view, std::string_view name, std::string_view help,
                        uint64_t MembershipCounts::Tally::* count) {
  return [&view, name, help, count](Format, std::string& out) {
    Page page;
    page.family(name, "counter", help);
    for (const PortId port : view.ports()) {
      const MembershipCounts::Tallies& tallies = view.membership_counts().of_port(port);
      uint64_t others = 0;
      for (size_t vlan = 0; vlan < tallies.size(); ++vlan) {
        if (tallies[vlan].has_series) {
          page.labelled(fmt::format(R"(port="{}",vlan="{}")", view.port_name(port), vlan), tallies[vlan].*count);
        } else {
          others += tallies[vlan].*count;
        }
      }
      if (others != 0) page.labelled(fmt::format(R"(port="{}",vlan="other")", view.port_name(port)), others);
    }
    out += page.text;
    return Progress::done;
  };
}

struct StreamSeries {
  std::string_view name;
  std::string_view type;
  std::string_view help;
  uint8_t formats;  // the payload formats that have this series; 0 for all
  uint64_t (*value)(const StreamMonitor& streams, const StreamStats& stream);
};

constexpr uint8_t kNumbered = Health::kRtp | Health::kMoldUdp64;
constexpr auto kStreamSeries = std::to_array<StreamSeries>({
    {"stream_up", "gauge", "Whether the stream is arriving", 0,
     [](auto&, auto& stream) -> uint64_t { return stream.is_running; }},
    {"stream_listeners", "gauge", "Ports that have asked for the stream", 0,
     [](auto& streams, auto& stream) -> uint64_t { return streams.listeners(stream.key).size(); }},
    {"stream_packets", "counter", "Frames of the stream", 0, [](auto&, auto& stream) { return stream.packets; }},
    {"stream_bytes", "counter", "Bytes of those frames", 0, [](auto&, auto& stream) { return stream.bytes; }},
    // A gauge, since the number can fall, and Prometheus would take a counter's fall for a restart.
    {"stream_lost", "gauge", "RTP packets or MoldUDP64 messages that never came; a late one lowers it", kNumbered,
     [](auto&, auto& stream) { return stream.health.losses.lost; }},
    {"stream_duplicates", "counter", "Packets that came twice", kNumbered,
     [](auto&, auto& stream) { return stream.health.losses.duplicates; }},
    {"stream_reordered", "counter", "Packets that came late", kNumbered,
     [](auto&, auto& stream) { return stream.health.losses.reordered; }},
    {"stream_continuity_errors", "counter", "Jumps of MPEG-TS continuity counters", Health::kTs,
     [](auto&, auto& stream) { return stream.health.continuity_errors; }},
});

std::string render_streams(const StreamMonitor& streams, const std::vector<StreamStats>& chosen, size_t left_out) {
  Page page;
  page.family("streams_without_series", "gauge", "Streams of metrics-groups beyond metrics-max-streams");
  page.sample(left_out);
  std::vector<std::string> labels;
  labels.reserve(chosen.size());
  for (const StreamStats& stream : chosen)
    labels.push_back(fmt::format(R"(vlan="{}",group="{}",source="{}")", stream.key.vlan, stream.key.group.text(),
                                 stream.key.source.text()));
  for (const StreamSeries& series : kStreamSeries) {
    page.family(series.name, series.type, series.help);
    for (size_t i = 0; i < chosen.size(); ++i) {
      if (series.formats == 0 || chosen[i].health.has(series.formats))
        page.labelled(labels[i], series.value(streams, chosen[i]));
    }
  }
  return std::move(page.text);
}

// The oldest streams keep their series, whatever new ones a sender makes up.
Reply stream_series(const SwitchView& view) {
  const ApplianceSettings& settings = view.settings().appliance;
  if (settings.metrics_groups.empty()) return fixed_reply({}, "");
  const auto rank = [groups = settings.metrics_groups](const StreamStats& stream) {
    return any_contains(groups, stream.key.group) ? std::optional(stream.first_seen.time_since_epoch().count())
                                                  : std::nullopt;
  };
  return [&view, most = settings.metrics_max_streams, ranked = RankedStreams(view.streams(), rank)](
             Format, std::string& out) mutable {
    if (!ranked.gather()) return Progress::more;
    std::vector<StreamStats> chosen;
    while (const auto stream = chosen.size() < most ? ranked.next() : std::nullopt) chosen.push_back(*stream);
    out += render_streams(view.streams(), chosen, ranked.left());
    return Progress::done;
  };
}

std::string render_metrics(const Console& console) {
  Page page;
  page.family("build_info", "gauge", "Always 1; the label is the version");
  page.sample("version", kVersion, 1);
  page.family("uptime_seconds", "gauge", "Time since the start");
  page.sample(console.view.now().time_since_epoch() / 1s);
  for (const Gauge& gauge : gauges(console.view)) {
    page.family(gauge.name, "gauge", gauge.help);
    page.sample(gauge.value);
  }
  add_ports(console, page);
  add_queues(console.view, page);
  add_vlans(console.view, page);
  const unsigned workers = console.view.worker_count();
  page.family("worker_busy_cycles", "counter", "Time-stamp cycles spent on frames");
  for (unsigned index = 0; index < workers; ++index)
    page.sample("worker", index, console.view.worker_load(index).busy_cycles);
  page.family("worker_stalled", "gauge", "Whether the worker has stopped making progress");
  for (unsigned index = 0; index < workers; ++index)
    page.sample("worker", index, console.platform.is_stalled(index) ? 1 : 0);
  page.family("pool_buffers_in_use", "gauge", "Packet buffers out of their pool");
  unsigned number = 0;
  for (const Platform::PoolLevel& pool : console.platform.pools()) page.sample("pool", number++, pool.in_use);
  return std::move(page.text);
}

}  // namespace

Reply metrics_page(const Console& console) {
  using Tally = MembershipCounts::Tally;
  const SwitchView& view = console.view;
  return joined_reply({fixed_reply({}, render_metrics(console)),
                       membership_series(view, "vlan_joins", "Records created, by port and VLAN", &Tally::joins),
                       membership_series(view, "vlan_refusals", "Joins refused, by port and VLAN", &Tally::refusals),
                       membership_series(view, "vlan_leaves", "Records removed, by port and VLAN", &Tally::leaves),
                       stream_series(view)});
}

}  // namespace mldsnoop
