#include "controlplane/console/show_streams.h"

#include "controlplane/config/values.h"
#include "controlplane/console/channel_names.h"
#include "controlplane/console/commands.h"
#include "controlplane/insight/ranked_streams.h"
#include "controlplane/insight/stream_text.h"

namespace mldsnoop {
namespace {

std::string rate_cell(const Value& row) {
  return row["running"].is_true() ? rate_text(row["bits_per_second"].number()) : "stopped " + row["idle"].text() + " s";
}

}  // namespace

Table streams_table(const SwitchView& view) {
  Table table{"streams",
              {{"vlan", "VLAN"},
               {"group", "GROUP", group_cell},
               {"source", "SOURCE"},
               {"port", "FROM"},
               {"bits_per_second", "RATE", rate_cell},
               {"packets", "PACKETS"}},
              view.streams().is_on() ? "No streams." : "Streams are not counted; set streams = count.",
              [](const Value& row) { return !row["running"].is_true() && !row["listeners"].list().empty(); }};
  if (view.settings().appliance.streams.mode == StreamMode::health) {
    table.columns.insert(table.columns.end(), {{"format", "FORMAT"},
                                               {"lost", "LOST"},
                                               {"duplicates", "TWICE"},
                                               {"reordered", "LATE"},
                                               {"continuity_errors", "TS ERRORS"},
                                               {"jitter_ms", "JITTER (MS)"}});
  }
  table.columns.insert(table.columns.end(), {{"listeners", "LISTENERS"}, {"egress", "TO"}});
  return table;
}

Object stream_row(const SwitchView& view, const StreamStats& stats) {
  const Health& health = stats.health;
  const Time now = view.now();
  const auto of = [&](uint8_t formats, auto figure) { return health.has(formats) ? Value(figure) : Value(); };
  constexpr uint8_t kNumbered = Health::kRtp | Health::kMoldUdp64;
  return {{"vlan", stats.key.vlan},
          {"port", view.port_name(stats.port)},
          {"family", stats.key.group.family()},
          {"source", stats.key.source},
          {"group", stats.key.group},
          {"channel", channel_of(view, stats.key.group)},
          {"egress", port_names(view, view.streams().egress(stats))},
          {"listeners", port_names(view, view.streams().listeners(stats.key))},
          {"running", stats.is_running},
          {"packets", stats.packets},
          {"bytes", stats.bytes},
          {"packets_per_second", stats.packets_per_second},
          {"bits_per_second", stats.bits_per_second},
          {"up_time", now - stats.first_seen},
          {"idle", now - stats.last_seen},
          {"format", health.format() != nullptr ? Value(health.format()) : Value()},
          {"lost", of(kNumbered, health.losses.lost)},
          {"duplicates", of(kNumbered, health.losses.duplicates)},
          {"reordered", of(kNumbered, health.losses.reordered)},
          {"continuity_errors", of(Health::kTs, health.continuity_errors)},
          {"jitter_ms", of(Health::kJitter, static_cast<double>(health.jitter_us) / 1000)}};
}

RowSource stream_rows(const SwitchView& view, const Selection& selection, bool by_rate, size_t most) {
  constexpr size_t kRowsPerPiece = 128;
  const auto rank = [selection, by_rate](const StreamStats& each) -> std::optional<int64_t> {
    if (!selection.has(each.key.vlan) || !selection.ports.contains(each.port) || !selection.has(each.key.group) ||
        selection.source.value_or(each.key.source) != each.key.source)
      return std::nullopt;
    return by_rate ? -static_cast<int64_t>(each.bits_per_second) : 0;
  };
  return [&view, streams = RankedStreams(view.streams(), rank), most](List& rows) mutable {
    if (!streams.gather()) return true;
    for (size_t done = 0; done < kRowsPerPiece; ++done, --most) {
      const auto stats = most != 0 ? streams.next() : std::nullopt;
      if (!stats) return false;
      rows.emplace_back(stream_row(view, *stats));
    }
    return true;
  };
}

Reply show_streams(Call& call) {
  const bool by_rate = values::read_keyword(call.text("sort").value_or("group"), {"group", "rate"}) == 1;
  return table_reply(streams_table(call.view), stream_rows(call.view, call.selection(), by_rate,
                                                           call.number("first", 1, UINT32_MAX).value_or(UINT32_MAX)));
}

}  // namespace mldsnoop
