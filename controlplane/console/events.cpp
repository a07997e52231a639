#include "controlplane/console/events.h"

#include <fmt/core.h>

#include <cmath>
#include <ctime>

#include "controlplane/console/channel_names.h"
#include "controlplane/console/commands.h"
#include "controlplane/insight/notice_text.h"

namespace mldsnoop {
namespace {

constexpr size_t kNoticesPerPiece = 256;

// The filter for a command's options. A notice that names no VLAN or port matches any, but a host must be named. Ports
// are compared by name, since a number may have passed to another port.
std::function<bool(const Notice&)> selector(const Call& call) {
  const Selection selection = call.selection();
  const bool is_one_port = call.has("port") && selection.ports.size() == 1;
  return [&view = call.view, selection,
          name = is_one_port ? call.view.port_name(*selection.ports.begin()) : ""](const Notice& notice) {
    // Commands name no VLAN or port, but would bury the few events of the one that was asked for.
    if (notice.kind == NoticeKind::command && (selection.vlan || !name.empty())) return false;
    if (!selection.host.matches(notice.address, notice.mac)) return false;
    return (notice.vlan == kNoVlan || selection.has(notice.vlan)) && selection.has(notice.group) &&
           (notice.port == kNoPort || name.empty() || view.port_name(notice) == name);
  };
}

std::string text_of(const SwitchView& view, const Notice& notice) {
  const Journal::AuditRecord* audit = view.journal().audit_record_of(notice);
  if (audit == nullptr) return with_channel_names(view, describe(notice));
  return audit->failure.empty() ? fmt::format("{} ran: {}", audit->user, audit->command)
                                : fmt::format("what {} ran has failed: {}", audit->user, audit->failure);
}

std::string overrun_line(uint64_t missed, Format format) {
  const std::string text = fmt::format("{} events were missed; read the table again with show groups", missed);
  return (format == Format::json ? Value(Object{{"event", "overrun"}, {"missed", missed}, {"text", text}}).json()
                                 : text) +
         "\n";
}

}  // namespace

std::string clock_text(std::chrono::microseconds unix_time) {
  const time_t seconds = unix_time / 1s;
  tm parts{};
  std::array<char, 32> text{};
  strftime(text.data(), text.size(), "%F %T", gmtime_r(&seconds, &parts));
  return fmt::format("{}.{:03}", text.data(), unix_time % 1s / 1ms);
}

std::string event_text(const SwitchView& view, const Notice& notice) {
  if (notice.kind == NoticeKind::command) return text_of(view, notice);
  return with_channel_names(view, describe_in_full(notice, notice.port != kNoPort ? view.port_name(notice) : ""));
}

Object event_row(const Console& console, const Notice& notice) {
  const bool names_source = notice.names_source();
  const Journal::AuditRecord* audit = console.view.journal().audit_record_of(notice);
  const bool names_node = !names_source && (notice.is_about_a_record() || notice.address != IpAddress());
  return {{"time", std::chrono::floor<Duration>(console.platform.unix_time(notice.time))},
          {"up_time", notice.time.time_since_epoch()},
          {"event", name_of(notice.kind)},
          {"cause", notice.cause != Cause::none ? Value(name_of(notice.cause)) : Value()},
          {"vlan", notice.vlan != kNoVlan ? Value(notice.vlan) : Value()},
          {"port", notice.port != kNoPort ? Value(console.view.port_name(notice)) : Value()},
          {"family", notice.family()},
          {"group", notice.group.is_unspecified() ? Value() : Value(notice.group)},
          {"channel", channel_of(console.view, notice.group)},
          {"source", names_source ? Value(notice.address) : Value()},
          {"address", names_node ? Value(notice.address) : Value()},
          {"mac", notice.mac.is_station() ? Value(notice.mac.text()) : Value()},
          {"user", audit != nullptr ? Value(audit->user) : Value()},
          {"command", audit != nullptr ? Value(audit->command) : Value()},
          {"text", text_of(console.view, notice)}};
}

Reply show_events(Call& call) {
  const Journal& journal = call.view.journal();
  const auto is_selected = selector(call);
  const size_t wanted = call.number("last", 1, UINT32_MAX).value_or(100);
  std::deque<Notice> notices;
  for (const Notice* notice : journal.history(is_selected, wanted)) notices.push_back(*notice);
  const auto time_text = [](const Value& row) {
    return clock_text(Duration(std::llround(row["time"].number() * 1000)));
  };
  return table_reply({"events",
                      {{"time", "TIME (UTC)", time_text}, {"vlan", "VLAN"}, {"port", "PORT"}, {"text", "EVENT"}},
                      "No events."},
                     [&console = call.console, notices = std::move(notices)](List& rows) mutable {
                       for (; !notices.empty() && rows.size() < kNoticesPerPiece; notices.pop_front())
                         rows.emplace_back(event_row(console, notices.front()));
                       return !notices.empty();
                     });
}

Reply monitor(Call& call) {
  const Journal& journal = call.view.journal();
  return [&console = call.console, &journal, is_selected = selector(call), cursor = journal.end()](
             Format format, std::string& out) mutable {
    for (size_t done = 0; done < kNoticesPerPiece; ++done) {
      const Notice* notice = journal.next(cursor);
      if (cursor.missed != 0) out += overrun_line(std::exchange(cursor.missed, 0), format);
      if (notice == nullptr) return Progress::waiting;
      if (!is_selected(*notice)) continue;
      out += format == Format::json
                 ? Value(event_row(console, *notice)).json()
                 : clock_text(console.platform.unix_time(notice->time)) + "  " + event_text(console.view, *notice);
      out += '\n';
    }
    return Progress::more;
  };
}

}  // namespace mldsnoop
