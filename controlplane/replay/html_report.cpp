#include "controlplane/replay/html_report.h"

#include <fmt/core.h>

#include "controlplane/console/html.h"

namespace mldsnoop {
namespace {

// Limits that keep the page small enough for a browser to show without delay.
constexpr size_t kMostLanes = 500;
constexpr size_t kMostStreams = 100;
constexpr size_t kMostMarks = 10000;
constexpr size_t kMostEvents = 5000;

enum Section : uint8_t { kQueries, kInvalid, kRecords };

constexpr std::string_view kReportStyle = R"(<style>
.timeline td { font-size: 13px; vertical-align: middle; } .timeline td:last-child { width: 60%; padding-right: 2rem; }
.timeline small { display: block; color: gray; white-space: normal; }
.track { position: relative; height: 1rem; } .track > * { position: absolute; bottom: 0; height: 100%; min-width: 3px; }
.stream .track { height: 2rem; }
.axis > * { border-left: 1px solid gray; padding-left: 3px; font-size: 12px; white-space: nowrap; }
.axis > .skip { border: 0; padding: 0; text-align: center; color: gray; }
.fold { z-index: 1; background: repeating-linear-gradient(110deg, Canvas 0 5px, #8883 5px 7px); opacity: .75; }
.member { background: var(--good); border-radius: 2px; } .query { background: var(--calm); }
.specific { background: #8b5fc9; } .invalid, .loss { background: var(--bad); } .leave { background: CanvasText; }
.timeout { background: var(--doubt); } .track > .timeout { min-width: 9px; }
.ignored { box-sizing: border-box; border: 2px solid var(--bad); border-radius: 50%; } .track > .ignored { min-width: 1rem; }
.rate { background: #4aa3b5; } .outage { background: #d1403f30; } .track > .loss { top: 0; height: 25%; }
.key span { white-space: nowrap; margin-right: .8rem; } .key i { display: inline-block; width: .8rem; height: .8rem; margin-right: .3rem; }
</style>)";

constexpr std::array<std::pair<std::string_view, std::string_view>, 10> kLegend{{{"member", "listening"},
                                                                                 {"leave", "leave"},
                                                                                 {"timeout", "timeout"},
                                                                                 {"ignored", "ignored join"},
                                                                                 {"query", "General Query"},
                                                                                 {"specific", "specific Query"},
                                                                                 {"invalid", "invalid message"},
                                                                                 {"rate", "a stream's rate"},
                                                                                 {"outage", "outage"},
                                                                                 {"loss", "loss"}}};

std::string left_out(uint64_t count, std::string_view what) {
  return count == 0 ? ""
                    : fmt::format("<p>{} more {} are left out; the text summary lists them all.</p>\n", count, what);
}

}  // namespace

void HtmlReport::add_mark(const Lane& lane, Mark mark) {
  if (marks_ == kMostMarks || (lanes_.size() >= kMostLanes && !lanes_.contains(lane) && lane.section == kRecords)) {
    ++marks_left_out_;
    return;
  }
  lanes_[lane].push_back(std::move(mark));
  ++marks_;
}

bool HtmlReport::end_membership(const Lane& lane, const TimelineEvent& event) {
  const auto found = lanes_.find(lane);
  if (found == lanes_.end() || found->second.back().to != kNever) return false;
  found->second.back().to = event.time;
  found->second.back().text.append("; then ").append(event.text);
  return true;
}

void HtmlReport::add(const TimelineEvent& event) {
  if (events_.size() < kMostEvents) {
    events_.push_back(event);
  } else {
    ++events_left_out_;
  }
  const IpAddress node = event.node.value_or(IpAddress());
  const Lane member{kRecords, event.vlan, event.group.value_or(IpAddress()), true, event.port, node};
  Lane anonymous = member;
  anonymous.node = protocol_of(event.family).unspecified;
  const auto instant = [&](std::string_view style) { return Mark{event.time, event.time, style, event.text}; };
  if (event.kind == "query") {
    add_mark({kQueries, event.vlan, {}, true, event.port, node}, instant(event.group ? "specific" : "query"));
  } else if (event.kind == "invalid") {
    add_mark({kInvalid, event.vlan, {}, true, event.port, node}, instant("invalid"));
  } else if (event.kind == "join") {
    end_membership(member, event);
    add_mark(member, event.is_ignored ? instant("ignored") : Mark{event.time, kNever, "member", event.text});
  } else if (event.kind == "leave") {
    // A host may have joined from the unspecified address, and leave from the address that it has since got.
    add_mark(!end_membership(member, event) && end_membership(anonymous, event) ? anonymous : member, instant("leave"));
  } else if (event.kind == "timeout") {
    for (auto lane = lanes_.lower_bound({kRecords, member.vlan, member.group, true, member.port, {}});
         lane != lanes_.end() && lane->first.group == member.group; ++lane) {
      if (lane->first.vlan == member.vlan && lane->first.port == member.port && end_membership(lane->first, event))
        add_mark(lane->first, instant("timeout"));
    }
  }
}

void HtmlReport::add(const StreamStats& stream, Time now) {
  const Lane lane{kRecords, stream.key.vlan, stream.key.group, false, kNoPort, stream.key.source};
  if (stream.key.group.scope() <= 2) return;
  if (streams_.contains(lane) || (stream.is_running && streams_.size() < kMostStreams)) {
    streams_[lane].add(stream, now);
  } else {
    has_left_out_streams_ = true;
  }
}

std::string HtmlReport::label(const Lane& lane) {
  const std::string what = lane.section == kQueries   ? "Queries"
                           : lane.section == kInvalid ? "Invalid messages"
                                                      : lane.group.text();
  return fmt::format("<td>{}<td>{}<td>{}{}", lane.vlan, what, lane.is_of_a_host ? "" : "stream from ",
                     lane.node.text());
}

std::string HtmlReport::timeline(Duration length) const {
  if (lanes_.empty() && streams_.empty()) return "<p>The capture holds no MLD, IGMP or streams.</p>\n";
  std::vector<Time> times{Time(), Time(length)};
  for (const auto& [lane, marks] : lanes_) {
    for (const Mark& mark : marks) times.insert(times.end(), {mark.from, std::min(mark.to, Time(length))});
  }
  for (const auto& [lane, stream] : streams_) stream.list_times(times);
  const TimeAxis axis(std::move(times));

  std::map<Lane, std::string> rows;
  for (const auto& [lane, marks] : lanes_) {
    std::string& row = rows[lane] = "<tr>" + label(lane) + "<td><div class=track>";
    for (const Mark& mark : marks)
      row += axis.span(mark.style, mark.from, std::min(mark.to, Time(length)),
                       fmt::format("on {}, {}", port_names_[lane.port], mark.text));
  }
  for (const auto& [lane, stream] : streams_) {
    rows[lane] = fmt::format("<tr class=stream>{}<small>{}</small><td><div class=track>{}", label(lane),
                             stream.caption(), stream.track(axis, Time(length)));
  }
  std::string html =
      "<table class=timeline><tr><th>VLAN<th>What<th>Who<td><div class='track axis'>" + axis.labels() + "</div></tr>\n";
  for (const auto& [lane, row] : rows) html.append(row).append(axis.folds()).append("</div></tr>\n");
  std::string legend;
  for (const auto& [style, meaning] : kLegend) {
    if (html.find(fmt::format("<div class={} ", style)) != std::string::npos)
      legend += fmt::format("<span><i class={}></i>{}</span> ", style, meaning);
  }
  return fmt::format(
      "<p class=key>{}</p>\n{}</table>\n{}{}", legend, html, left_out(marks_left_out_, "marks"),
      has_left_out_streams_ ? fmt::format("<p>Only the first {} streams have lanes.</p>\n", kMostStreams) : "");
}

std::string HtmlReport::event_table() const {
  std::string html = "<table><tr><th>Seconds<th>VLAN<th>Port<th>Event</tr>\n";
  for (const TimelineEvent& event : events_) {
    html +=
        fmt::format("<tr><td>{:.3f}<td>{}<td>{}<td>{}</tr>\n", to_seconds(event.time.time_since_epoch()), event.vlan,
                    event.port != kNoPort ? escape_html(port_names_[event.port]) : "", escape_html(event.text));
  }
  return html + "</table>\n" + left_out(events_left_out_, "events");
}

std::string HtmlReport::render(const Totals& totals) const {
  std::string findings;
  for (const Value& finding : totals.findings) {
    const std::string port = finding["port"].is_null() ? "" : ", port " + finding["port"].text();
    const std::string place =
        finding["vlan"].is_null() ? "" : fmt::format("<b>VLAN {}{}:</b> ", finding["vlan"].text(), escape_html(port));
    findings += fmt::format("<li>{}{}\n", place, escape_html(finding["text"].text()));
  }
  return fmt::format(
      "{}<p>{}</p>\n<h2>Findings</h2>\n{}<h2>Timeline</h2>\n{}<h2>Events</h2>\n{}</html>\n",
      page_start("Multicast in " + totals.title, kReportStyle),
      escape_html(totals.overview + (totals.warnings.empty() ? "" : " " + join(totals.warnings, ". ") + ".")),
      findings.empty() ? "<p>Nothing wrong was found.</p>\n" : "<ul>\n" + findings + "</ul>\n", timeline(totals.length),
      event_table());
}

}  // namespace mldsnoop
