// The commands `show groups` and `show hosts`.
#include <fmt/core.h>

#include "common/text.h"
#include "controlplane/console/channel_names.h"
#include "controlplane/console/commands.h"
#include "controlplane/console/events.h"
#include "controlplane/console/sorted_keys.h"

namespace mldsnoop {
namespace {

// Adds the rows of one key, and returns roughly how much work that was.
using AddRows = size_t (*)(const Console& console, const Selection& selection, const EntryKey& key, List& rows);

RowSource rows_by_key(const Call& call, AddRows add_rows) {
  constexpr size_t kWorkPerPiece = 256;
  const Selection selection = call.selection();
  return [&console = call.console, selection, add_rows,
          keys = SortedKeys(call.view.records(), selection)](List& rows) mutable {
    if (!keys.gather()) return true;
    for (size_t work = 0; work < kWorkPerPiece;) {
      const auto key = keys.next();
      if (!key) return false;
      work += 1 + add_rows(console, selection, *key, rows);
    }
    return true;
  };
}

const char* mode_name(bool exclude) { return exclude ? "exclude" : "include"; }

// A static source has no timer, and is forwarded whatever hosts say.
List source_rows(const RouterRecord& record, const SourceFilter& fixed, const SourceFilter& forwarded, Time now) {
  SourceSet addresses;
  for (const RouterRecord::Source& source : record.sources()) addresses.push_back(source.address);
  List rows;
  for (const IpAddress& address : addresses + fixed.sources) {
    const Value expires = fixed.sources.contains(address) ? Value() : time_left(record.find(address)->deadline, now);
    rows.emplace_back(Object{{"address", address}, {"expires", expires}, {"forward", forwarded.admits(address)}});
  }
  return rows;
}

size_t add_group_row(const Console& console, const Selection& selection, const EntryKey& key, List& rows) {
  const SwitchView& view = console.view;
  const Records& records = view.records();
  const Time now = view.now();
  const Entry* entry = records.find(key);
  if (selection.host.is_given() && (entry == nullptr || !selection.host.listens_in(*entry))) return 0;
  const RouterRecord nothing;
  const RouterRecord& record = entry != nullptr ? entry->record : nothing;
  const SourceFilter& fixed = records.statics().filter(key);
  const SourceFilter forwarded = merge(record.filter(), fixed);
  if (!forwarded.listens() || (selection.source && !forwarded.admits(*selection.source))) return 0;

  const bool has_timer = record.is_exclude_mode() && !fixed.exclude;
  rows.emplace_back(Object{{"vlan", key.segment.vlan},
                           {"port", view.port_name(key.port)},
                           {"group", key.group},
                           {"channel", channel_of(view, key.group)},
                           {"mode", mode_name(record.is_exclude_mode() || fixed.exclude)},
                           {"family", key.segment.family},
                           {"version", record.version(protocol_of(key.segment.family), now)},
                           {"expires", has_timer ? time_left(record.filter_deadline(), now) : Value()},
                           {"sources", source_rows(record, fixed, forwarded, now)},
                           {"static", fixed.listens()},
                           {"overflow", record.overflowed()},
                           {"up_time", entry != nullptr ? Value(now - entry->created) : Value()},
                           {"last_reporter", entry != nullptr ? Value(entry->last_reporter) : Value()}});
  return record.source_count() / 2;
}

size_t add_host_rows(const Console& console, const Selection& selection, const EntryKey& key, List& rows) {
  const SwitchView& view = console.view;
  const Time now = view.now();
  const Entry* entry = view.records().find(key);
  if (entry == nullptr) return 0;
  const auto add = [&](const HostTracker::Name& host, const RouterRecord& record, Time since, bool tracked) {
    if (!selection.host.matches(host.address, host.mac)) return;
    const SourceFilter filter = record.filter();
    if (record.last_deadline() <= now || (selection.source && !filter.admits(*selection.source))) return;
    rows.emplace_back(Object{{"vlan", key.segment.vlan},
                             {"port", view.port_name(key.port)},
                             {"group", key.group},
                             {"channel", channel_of(view, key.group)},
                             {"family", key.segment.family},
                             {"host", host.address},
                             {"mac", host.mac.text()},
                             {"mode", mode_name(record.is_exclude_mode())},
                             {"expires", time_left(record.last_deadline(), now)},
                             {"sources", source_rows(record, {}, filter, now)},
                             {"tracked", tracked},
                             {"since", std::chrono::floor<Duration>(console.platform.unix_time(since))},
                             {"up_time", now - since}});
  };
  if (!entry->hosts || entry->hosts->hosts().empty()) {
    add({entry->last_reporter, entry->last_reporter_mac}, entry->record, entry->created, false);
    return entry->record.source_count();
  }
  for (const HostTracker::Host& host : entry->hosts->hosts()) add(host.name, host.record, host.since, true);
  return entry->hosts->size();
}

std::string sources_text(const Value& row) {
  const bool is_any = row["mode"].text() == mode_name(true);
  std::vector<std::string> named;
  std::vector<std::string> blocked;
  for (const Value& source : row["sources"].list()) {
    const std::string timer = source["expires"].is_null() ? "static" : source["expires"].text();
    if (source["forward"].is_true()) {
      named.push_back(fmt::format("{} ({})", source["address"].text(), timer));
    } else {
      blocked.push_back(source["address"].text());
    }
  }
  if (row["overflow"].is_true()) named.emplace_back("and any other, for want of room");
  if (!is_any) return join(named, ", ");
  return fmt::format("any source{}{}{}{}", blocked.empty() ? "" : " but ", join(blocked, ", "),
                     named.empty() ? "" : "; also named: ", join(named, ", "));
}

std::string since_text(const Value& row) {
  const std::string text = clock_text(std::chrono::seconds(static_cast<int64_t>(row["since"].number())));
  return text.substr(0, text.find('.'));
}

std::string expiry_text(const Value& row) {
  return row["expires"].is_null() && row["static"].is_true() ? "static" : row["expires"].text();
}

}  // namespace

Reply show_groups(Call& call) {
  std::vector<Column> columns{{"vlan", "VLAN"},
                              {"port", "PORT"},
                              {"group", "GROUP", group_cell},
                              {"version", "VERSION"},
                              {"expires", "EXPIRES", expiry_text}};
  if (call.has("detail"))
    columns.insert(columns.end(), {{"mode", "MODE"}, {"up_time", "AGE"}, {"last_reporter", "LAST REPORTER"}});
  columns.push_back({"sources", "SOURCES", sources_text});
  return table_reply({"groups", std::move(columns), "No groups."}, rows_by_key(call, add_group_row));
}

Reply show_hosts(Call& call) {
  return table_reply({"hosts",
                      {{"vlan", "VLAN"},
                       {"port", "PORT"},
                       {"group", "GROUP", group_cell},
                       {"host", "HOST"},
                       {"mac", "MAC"},
                       {"since", "SINCE (UTC)", since_text},
                       {"tracked", "TRACKED"},
                       {"expires", "EXPIRES"},
                       {"sources", "SOURCES", sources_text}},
                      "No hosts."},
                     rows_by_key(call, add_host_rows));
}

}  // namespace mldsnoop
