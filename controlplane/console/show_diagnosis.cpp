// The commands `diagnose` and `explain`.
#include "controlplane/console/show_diagnosis.h"

#include "common/errors.h"
#include "controlplane/console/channel_names.h"
#include "controlplane/console/commands.h"
#include "controlplane/console/show_streams.h"
#include "controlplane/diagnosis/explanation.h"

namespace mldsnoop {
namespace {

// Says which channel an explanation is about, and which of its groups was chosen if `typed` has several.
std::string channel_note(const SwitchView& view, const IpAddress& group, const Channel* typed) {
  const Channel* channel = view.settings().channels.find(group);
  if (channel == nullptr) return "";
  const bool was_chosen = typed != nullptr && !only_group(*typed);
  return "This is " + group.text() + " of channel " + channel->name +
         (was_chosen ? "; for another of its groups, give the address.\n" : ".\n");
}

// The class is shown only if it is not normal everywhere.
std::vector<Column> explanation_columns(const Explanation& explanation) {
  std::vector<Column> columns{{"port", "PORT"}, {"forward", "FORWARD"}, {"class", "CLASS"}, {"reason", "REASON"}};
  if (std::none_of(explanation.ports.begin(), explanation.ports.end(),
                   [](const Explanation::Port& each) { return each.traffic_class == TrafficClass::spare; }))
    std::erase_if(columns, [](const Column& column) { return column.key == "class"; });
  return columns;
}

}  // namespace

Table findings_table() {
  return {"findings",
          {{"vlan", "VLAN"}, {"port", "PORT"}, {"text", "FINDING"}},
          "Nothing wrong was found.",
          [](const Value&) { return true; }};
}

Object finding_row(const SwitchView& view, const Finding& finding) {
  return {{"kind", finding.kind},
          {"vlan", finding.vlan != kNoVlan ? Value(finding.vlan) : Value()},
          {"port", finding.port != kNoPort ? Value(view.port_name(finding.port)) : Value()},
          {"family", finding.family},
          {"group", finding.group},
          {"channel", channel_of(view, finding.group)},
          {"source", finding.source},
          {"text", with_channel_names(view, finding.text)}};
}

Reply show_diagnosis(Call& call) {
  const DiagnosisSubject subject{call.has("vlan") ? std::optional(call.one_vlan()) : std::nullopt, call.port("port"),
                                 call.host()};
  if (subject.vlan && subject.port && !call.view.vlan(*subject.vlan).members.contains(*subject.port))
    throw UsageError(call.view.port_name(*subject.port) + " does not carry VLAN " + std::to_string(*subject.vlan));
  const FindingSource source = diagnosis(call.view, call.console.platform, DiagnosisMode::appliance, subject);
  return table_reply(findings_table(), [&view = call.view, source](List& rows) {
    std::vector<Finding> found;
    const bool has_more = source(found);
    for (const Finding& finding : found) rows.emplace_back(finding_row(view, finding));
    return has_more;
  });
}

Reply show_explanation(Call& call) {
  const auto from = call.port("from");
  const Channel* channel = call.channel("GROUP");
  const IpAddress group = channel != nullptr ? likeliest_group(call.view, *channel, call.one_vlan(from))
                                             : call.group("GROUP").value_or(IpAddress());
  const auto source = call.address("source");
  if (source) check_family(*source, group);
  const Explanation explanation = explain(call.view, {call.one_vlan(from), group, source, from});
  List ports;
  for (const Explanation::Port& each : explanation.ports)
    ports.emplace_back(Object{{"port", call.view.port_name(each.port)},
                              {"forward", each.forwards},
                              {"class", each.traffic_class ? Value(name_of(*each.traffic_class)) : Value()},
                              {"reason", with_channel_names(call.view, each.reason)}});
  List streams;
  bool is_arriving = false;
  for (const StreamStats& each : explanation.streams) {
    streams.emplace_back(stream_row(call.view, each));
    is_arriving |= each.is_running;
  }
  const std::string arrival =
      channel_note(call.view, group, channel) + with_channel_names(call.view, explanation.arrival);
  return fixed_reply(Object{{"group", group},
                            {"channel", channel_of(call.view, group)},
                            {"ports", ports},
                            {"arriving", call.view.streams().is_on() ? Value(is_arriving) : Value()},
                            {"streams", streams},
                            {"text", trim(arrival)}},
                     render_columns(explanation_columns(explanation), ports) + "\n" + arrival);
}

}  // namespace mldsnoop
