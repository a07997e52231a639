#include "controlplane/replay/html_report.h"

#include <fmt/core.h>

#include <cmath>

#include "common/text.h"

namespace mldsnoop {
namespace {

// What a browser still shows at once.
constexpr size_t kMostLanes = 500;
constexpr size_t kMostMarks = 10000;
constexpr size_t kMostEvents = 5000;

enum Section : uint8_t { kQueries, kInvalid, kRecords };

constexpr std::string_view kStyle = R"(
:root { color-scheme: light dark; --rule: #8884; --member: #2f8f5b; --query: #3572c6; --specific: #c98a1b; --invalid: #d1403f; }
body { font: 15px/1.45 system-ui, sans-serif; max-width: 78rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.5rem; margin-bottom: .2rem; overflow-wrap: anywhere; } h2 { font-size: 1.1rem; margin-top: 2rem; }
table { border-collapse: collapse; width: 100%; }
th, td { text-align: left; padding: .2rem .8rem .2rem 0; border-bottom: 1px solid var(--rule); vertical-align: top; }
td:not(:last-child) { white-space: nowrap; font-variant-numeric: tabular-nums; }
.timeline td { font-size: 13px; vertical-align: middle; } .timeline td:last-child { width: 60%; padding-right: 2rem; }
.track { position: relative; height: 1rem; } .track > * { position: absolute; height: 100%; min-width: 3px; }
.axis > * { border-left: 1px solid gray; padding-left: 3px; font-size: 12px; white-space: nowrap; }
.member { background: var(--member); border-radius: 2px; } .query { background: var(--query); }
.specific { background: var(--specific); } .invalid { background: var(--invalid); } .leave { background: gray; }
.key i { display: inline-block; width: .8rem; height: .8rem; margin: 0 .3rem 0 1rem; } .key i:first-child { margin-left: 0; }
)";

// 1, 2 or 5 times a power of ten, for about six ticks.
double tick_step(double seconds) {
  const double power = std::pow(10, std::floor(std::log10(seconds / 6)));
  const double digit = seconds / 6 / power;
  return power * (digit > 5 ? 10 : digit > 2 ? 5 : 2);
}

std::string left_out(uint64_t count, std::string_view what) {
  return count == 0 ? ""
                    : fmt::format("<p>{} more {} are left out; the text summary lists them all.</p>\n", count, what);
}

}  // namespace

std::string escape_html(std::string_view text) {
  std::string safe;
  for (const char letter : printable(text)) {
    const bool is_special = std::string_view("<>&\"'").find(letter) != std::string_view::npos;
    safe += is_special ? fmt::format("&#{};", static_cast<int>(letter)) : std::string(1, letter);
  }
  return safe;
}

void HtmlReport::add_mark(const Lane& lane, Mark mark) {
  if (marks_ == kMostMarks || (lanes_.size() >= kMostLanes && !lanes_.contains(lane) && lane.section == kRecords)) {
    ++marks_left_out_;
    return;
  }
  lanes_[lane].push_back(std::move(mark));
  ++marks_;
}

bool HtmlReport::end_membership(const Lane& lane, const Happening& happening) {
  const auto found = lanes_.find(lane);
  if (found == lanes_.end() || found->second.back().to != kNever) return false;
  found->second.back().to = happening.time;
  found->second.back().text.append("; then ").append(happening.text);
  return true;
}

void HtmlReport::add(const Happening& happening) {
  if (events_.size() < kMostEvents) {
    events_.push_back(happening);
  } else {
    ++events_left_out_;
  }
  const IpAddress node = happening.node.value_or(IpAddress());
  const Lane member{kRecords, happening.vlan, happening.group.value_or(IpAddress()), happening.port, node};
  Lane anonymous = member;
  anonymous.node = dialect_of(happening.family).unspecified;
  const auto instant = [&](std::string_view style) {
    return Mark{happening.time, happening.time, style, happening.text};
  };
  if (happening.kind == "query") {
    add_mark({kQueries, happening.vlan, {}, happening.port, node}, instant(happening.group ? "specific" : "query"));
  } else if (happening.kind == "invalid") {
    add_mark({kInvalid, happening.vlan, {}, happening.port, node}, instant("invalid"));
  } else if (happening.kind == "join") {
    end_membership(member, happening);
    add_mark(member, {happening.time, kNever, "member", happening.text});
  } else if (happening.kind == "leave") {
    // A host may join before it has an address.
    if (!end_membership(member, happening) && !end_membership(anonymous, happening)) add_mark(member, instant("leave"));
  } else if (happening.kind == "timeout") {
    for (auto lane = lanes_.lower_bound({kRecords, member.vlan, member.group, member.port, {}});
         lane != lanes_.end() && lane->first.group == member.group; ++lane) {
      if (lane->first.vlan == member.vlan && lane->first.port == member.port) end_membership(lane->first, happening);
    }
  }
}

std::string HtmlReport::label(const Lane& lane) {
  const std::string what = lane.section == kQueries   ? "Queries"
                           : lane.section == kInvalid ? "Invalid messages"
                                                      : lane.group.text();
  return fmt::format("<td>{}</td><td>{}</td><td>{}</td>", lane.vlan, what, lane.node.text());
}

std::string HtmlReport::timeline(Duration length) const {
  if (lanes_.empty()) return "<p>The capture holds no MLD or IGMP.</p>\n";
  const double span = std::max(to_seconds(length), 0.1);
  std::string html =
      "<p class=key><i class=member></i>listening<i class=query></i>General Query<i class=specific></i>specific Query"
      "<i class=leave></i>leave without a captured join<i class=invalid></i>invalid message</p>\n"
      "<table class=timeline><tr><th>VLAN<th>What<th>Who<td><div class='track axis'>";
  const double step = tick_step(span);
  for (int tick = 0; tick * step <= span * 0.97; ++tick) {
    html += fmt::format("<span style='left:{:.2f}%'>{} s</span>", 100 * tick * step / span, Value(tick * step).text());
  }
  html += "</div></tr>\n";
  for (const auto& [lane, marks] : lanes_) {
    html += "<tr>" + label(lane) + "<td><div class=track>";
    for (const Mark& mark : marks) {
      const double from = to_seconds(mark.from.time_since_epoch());
      const double to = mark.to == kNever ? span : to_seconds(mark.to.time_since_epoch());
      html += fmt::format("<div class={} style='left:{:.3f}%;width:{:.3f}%' title='{:.3f} s on {}: {}'></div>",
                          mark.style, 100 * from / span, 100 * (to - from) / span, from,
                          escape_html(port_names_[lane.port]), escape_html(mark.text));
    }
    html += "</div></tr>\n";
  }
  return html + "</table>\n" + left_out(marks_left_out_, "marks");
}

std::string HtmlReport::event_table() const {
  std::string html = "<table><tr><th>Seconds<th>VLAN<th>Port<th>Event</tr>\n";
  for (const Happening& event : events_) {
    html +=
        fmt::format("<tr><td>{:.3f}<td>{}<td>{}<td>{}</tr>\n", to_seconds(event.time.time_since_epoch()), event.vlan,
                    event.port != kNoPort ? escape_html(port_names_[event.port]) : "", escape_html(event.text));
  }
  return html + "</table>\n" + left_out(events_left_out_, "events");
}

std::string HtmlReport::render(const Ending& ending) const {
  std::string findings;
  for (const std::string& warning : ending.warnings) findings += "<li>" + escape_html(warning) + "\n";
  for (const Value& finding : ending.findings) {
    const std::string port = finding["port"].is_null() ? "" : ", port " + finding["port"].text();
    findings += fmt::format("<li><b>VLAN {}{}:</b> {}\n", finding["vlan"].text(), escape_html(port),
                            escape_html(finding["text"].text()));
  }
  return fmt::format(
      "<!DOCTYPE html>\n<html lang=en>\n<meta charset=utf-8>\n<meta name=viewport content='width=device-width'>\n"
      "<meta http-equiv=Content-Security-Policy content=\"default-src 'none'; style-src 'unsafe-inline'\">\n"
      "<title>Multicast in {0}</title>\n<style>{1}</style>\n<h1>Multicast in "
      "{0}</h1>\n<p>{2}</p>\n<h2>Findings</h2>\n{3}"
      "<h2>Timeline</h2>\n{4}<h2>Events</h2>\n{5}</html>\n",
      escape_html(ending.title), kStyle, escape_html(ending.overview),
      findings.empty() ? "<p>Nothing wrong was found.</p>\n" : "<ul>\n" + findings + "</ul>\n", timeline(ending.length),
      event_table());
}

}  // namespace mldsnoop
