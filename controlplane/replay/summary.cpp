#include "controlplane/replay/summary.h"

#include <fmt/core.h>

#include "common/text.h"
#include "controlplane/config/text_file.h"
#include "controlplane/console/channel_names.h"
#include "controlplane/console/events.h"
#include "controlplane/console/show_diagnosis.h"
#include "controlplane/console/show_streams.h"
#include "controlplane/insight/notice_text.h"
#include "controlplane/insight/ranked_streams.h"
#include "controlplane/replay/html_report.h"

namespace mldsnoop {
namespace {

Config made_passive(Config config) {
  if (const SettingKey igmp{&find_setting("igmp")}; !config.origin_of(igmp)) config.set(igmp, "on", "");
  if (const SettingKey streams{&find_setting("streams")}; !config.origin_of(streams)) config.set(streams, "health", "");
  for (const std::string name : {"querier", "proxy-reporting", "fast-leave"}) {
    for (const auto& [key, value] : config.entries()) {
      if (key.setting->name == name || key.setting->name == std::string(kIgmp.key_prefix) + name) config.unset(key);
    }
    config.set({&find_setting(name)}, "off", "");
  }
  return config;
}

std::string message_totals(const Counts& counts) {
  const std::string mld =
      fmt::format("Valid MLD: {} (Queries {}, MLDv2 Reports {}, MLDv1 Reports {}, Dones {}). Invalid MLD: {}.",
                  counts.mld_valid(), counts[Counter::mld_queries], counts[Counter::mld_v2_reports],
                  counts[Counter::mld_v1_reports], counts[Counter::mld_dones], counts.mld_invalid());
  const std::string igmp = fmt::format(
      "Valid IGMP: {} (Queries {}, IGMPv3 Reports {}, IGMPv2 Reports {}, IGMPv1 Reports {}, IGMPv2 Leaves {}). Invalid "
      "IGMP: {}.",
      counts.igmp_valid(), counts[Counter::igmp_queries], counts[Counter::igmp_v3_reports],
      counts[Counter::igmp_v2_reports], counts[Counter::igmp_v1_reports], counts[Counter::igmp_leaves],
      counts.igmp_invalid());
  const bool has_mld = counts.mld_valid() + counts.mld_invalid() != 0;
  return counts.igmp_valid() + counts.igmp_invalid() == 0 ? mld : has_mld ? mld + " " + igmp : igmp;
}

class Summary {
 public:
  Summary(Replay& replay, bool prints)
      : replay_(replay),
        prints_text_(prints && replay.options().format == Format::text),
        prints_json_(prints && replay.options().format == Format::json),
        switch_(made_passive(replay.config()), [](PortId, Bytes) { return true; }),
        view_(switch_.engine().view()),
        timeline_(view_.records(), [this](const TimelineEvent& event) { emit(event); }) {
    if (replay.options().report_file) report_.emplace(replay.config().port_names());
    switch_.engine().observe_streams([this](const StreamStats& stats) {
      if (report_) report_->add(stats, switch_.now());
    });
    for (const std::string& name : replay.config().port_names()) port_width_ = std::max(port_width_, name.size());
  }

  void run() {
    if (prints_json_) print("{\"events\": [");
    replay_.captures().replay([this](PortId port, const CaptureFile::Frame& captured) {
      run_until(replay_.time_of(captured.time));
      replay_.deliver(captured, port, switch_);
      const Bytes frame = captured.data;
      const VlanId tag = wire::read_tag(frame).value_or(0) & wire::kVlanIdMask;
      const SegmentId id{tag != kNoVlan ? tag : view_.settings().ports[port].untagged_vlan(),
                         wire::ip_packet(frame).family};
      const Segment* segment = view_.segment(id);
      if (segment != nullptr && segment->members().contains(port) &&
          timeline_.take(switch_.now(), *segment, port, frame))
        heard_.insert(id);
      emit_journal_events();
      return true;
    });
    run_until(Time(replay_.options().until));
    conclude();
  }

 private:
  void print(std::string_view text) const { print_output(text, replay_.options().format); }

  void run_until(Time time) {
    switch_.run_until(time);
    emit_journal_events();
  }

  // HostTimeline reports what hosts send. Events that only the switch's timers reveal come from the journal.
  void emit_journal_events() {
    while (const Notice* notice = view_.journal().next(cursor_)) {
      TimelineEvent event{
          notice->time, name_of(notice->kind), notice->vlan, notice->family().value_or(Family::ipv6), notice->port, {},
          {},           describe(*notice)};
      if (notice->kind == NoticeKind::querier || notice->kind == NoticeKind::router_port) {
        event.node = notice->address;
      } else if (notice->kind == NoticeKind::querier_lost) {
        event.text = event.family == Family::ipv4 ? "the IGMP querier has timed out" : "the querier has timed out";
      } else if (notice->is_about_a_stream()) {
        event.node = notice->address;
        event.group = notice->group;
      } else if (notice->kind == NoticeKind::leave &&
                 (timeline_.end_memberships(notice->vlan, notice->group, notice->port) ||
                  notice->cause == Cause::timed_out)) {
        event.kind = "timeout";
        event.group = notice->group;
        event.text = notice->group.text() + " timed out, as no host reported it again";
      } else {
        continue;
      }
      if (notice->cause != Cause::query) emit(event);
    }
  }

  void emit(const TimelineEvent& event) {
    if (report_) report_->add(event);
    const Duration time = event.time.time_since_epoch();
    const std::optional<std::string> port =
        event.port != kNoPort ? std::optional(view_.port_name(event.port)) : std::nullopt;
    const bool is_first = !std::exchange(has_emitted_, true);
    if (prints_json_) {
      print(is_first ? "" : ", ");
      print(Value(Object{{"time", time},
                         {"event", event.kind},
                         {"vlan", event.vlan},
                         {"family", event.family},
                         {"port", port},
                         {"address", event.node},
                         {"group", event.group},
                         {"channel", channel_of(view_, event.group)},
                         {"ignored", event.is_ignored},
                         {"text", with_channel_names(view_, event.text)}})
                .json());
    } else if (prints_text_) {
      if (is_first) print(fmt::format("{:>12}  VLAN  {:<{}}  EVENT\n", "SECONDS", "PORT", port_width_));
      print(fmt::format("{:>12.3f}  {:<4}  {:<{}}  {}\n", to_seconds(time), event.vlan, port.value_or("-"), port_width_,
                        with_channel_names(view_, event.text)));
    }
  }

  List querier_rows() const {
    List rows;
    for (const SegmentId id : heard_) {
      for (const auto& heard : view_.segment(id)->evidence().queriers) {
        const QuerierParameters& terms = heard.parameters;
        rows.emplace_back(Object{{"vlan", id.vlan},
                                 {"family", id.family},
                                 {"address", heard.address},
                                 {"port", view_.port_name(terms.port)},
                                 {"version", terms.version},
                                 {"general_queries", heard.count},
                                 {"first", heard.first.time_since_epoch()},
                                 {"last", heard.last.time_since_epoch()},
                                 {"robustness", terms.robustness != 0 ? Value(terms.robustness) : Value()},
                                 {"query_interval", terms.interval != 0ms ? Value(terms.interval) : Value()},
                                 {"query_max_response_time", terms.response_delay}});
      }
    }
    return rows;
  }

  // Link-scope groups are left out; `show streams` lists them.
  List busiest_streams() const {
    constexpr size_t kMost = 1000;
    RankedStreams ranked(view_.streams(), [](const StreamStats& each) {
      return each.key.group.scope() > 2 ? std::optional(-static_cast<int64_t>(each.bytes)) : std::nullopt;
    });
    while (!ranked.gather()) {
    }
    List rows;
    while (const auto stream = rows.size() < kMost ? ranked.next() : std::nullopt)
      rows.emplace_back(stream_row(view_, *stream));
    return rows;
  }

  // Filters out findings that the capture gives no ground for. VLAN 1 exists by default, even if the capture has no
  // frame in it. A family with no MLD or IGMP needs no querier; if both have none, the missing querier is reported
  // once.
  bool is_of_the_capture(const Finding& finding) const {
    if (finding.vlan == 1 && !replay_.captures().has_untagged_frames() && !replay_.captures().vlans()[1]) return false;
    const auto has = [&](Family family) { return heard_.contains({finding.vlan, family}); };
    return finding.kind != "no_querier" ||
           (finding.family == Family::ipv4 ? has(Family::ipv4) : has(Family::ipv6) || !has(Family::ipv4));
  }

  List finding_rows() const {
    std::vector<Finding> found;
    for (const std::string& omission : replay_.captures().omissions())
      found.push_back({.kind = "unread", .text = omission + "."});
    for (const FindingSource source = diagnosis(view_, replay_, DiagnosisMode::capture); source(found);) {
    }
    List rows;
    for (const Finding& finding : found) {
      if (is_of_the_capture(finding)) rows.emplace_back(finding_row(view_, finding));
    }
    return rows;
  }

  void conclude() {
    const Counts counts = view_.total_counts();
    const Duration length = switch_.now().time_since_epoch();
    const List queriers = querier_rows();
    const List streams = busiest_streams();
    const List findings = finding_rows();
    const std::string overview =
        fmt::format("{} frames in {} s from {} UTC. {}", counts[Counter::rx_packets], Value(length).text(),
                    clock_text(replay_.unix_time({})), message_totals(counts));
    std::vector<std::string> remarks = replay_.captures().warnings();
    std::erase_if(remarks, [&told = replay_.captures().omissions()](const std::string& each) {
      return std::count(told.begin(), told.end(), each) != 0;
    });
    if (prints_json_) {
      Object totals{{"frames", counts[Counter::rx_packets]}};
      for (const CounterSum& sum : kCounterSums) totals.push_back({sum.name, (counts.*sum.value)()});
      for (const Counter counter : {Counter::mld_queries, Counter::mld_v1_reports, Counter::mld_dones,
                                    Counter::mld_v2_reports, Counter::igmp_queries, Counter::igmp_v1_reports,
                                    Counter::igmp_v2_reports, Counter::igmp_leaves, Counter::igmp_v3_reports}) {
        totals.push_back({info(counter).name, counts[counter]});
      }
      const Value rest = Object{{"start", std::chrono::floor<Duration>(replay_.unix_time({}))},
                                {"duration", length},
                                {"counters", totals},
                                {"queriers", queriers},
                                {"streams", streams},
                                {"warnings", List(replay_.warnings().begin(), replay_.warnings().end())},
                                {"findings", findings}};
      print("], " + rest.json().substr(1) + "\n");
    } else if (prints_text_) {
      const std::vector<Column> columns{{"vlan", "VLAN"},
                                        {"address", "QUERIER"},
                                        {"version", "VERSION"},
                                        {"general_queries", "QUERIES"},
                                        {"first", "FIRST"},
                                        {"last", "LAST"},
                                        {"robustness", "ROBUSTNESS"},
                                        {"query_interval", "INTERVAL"},
                                        {"query_max_response_time", "RESPONSE"}};
      std::vector<Column> stream_columns = streams_table(view_).columns;
      std::erase_if(stream_columns, [](const Column& column) { return column.key == "egress"; });
      print(fmt::format(
          "{}{}\n\n{}{}{}", has_emitted_ ? "\n" : "",
          overview + (remarks.empty() ? "" : "\n" + join(remarks, ".\n") + "."),
          queriers.empty() ? "" : render_columns(columns, queriers) + "\n",
          streams.empty() ? "" : render_columns(stream_columns, streams) + "\n",
          findings.empty() ? findings_table().when_empty + "\n" : render_columns(findings_table().columns, findings)));
    }
    if (const auto& path = replay_.options().report_file; path && report_) {
      for (const auto& [key, id] : view_.streams().index()) report_->add(view_.streams().stats(id), switch_.now());
      replace_file(*path,
                   report_->render({join(replay_.captures().file_names(), ", "), overview, length, findings, remarks}));
    }
  }

  Replay& replay_;
  bool prints_text_;
  bool prints_json_;
  VirtualSwitch switch_;
  const SwitchView& view_;
  HostTimeline timeline_;
  std::optional<HtmlReport> report_;
  std::set<SegmentId> heard_;
  Journal::Cursor cursor_;
  size_t port_width_ = 4;
  bool has_emitted_ = false;
};

}  // namespace

void summarise(Replay& replay, bool print) { Summary(replay, print).run(); }

}  // namespace mldsnoop
