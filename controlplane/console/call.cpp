#include "controlplane/console/call.h"

#include <fmt/core.h>

#include "common/errors.h"
#include "common/text.h"
#include "controlplane/config/values.h"
#include "controlplane/console/channel_names.h"

namespace mldsnoop {
namespace {

IpAddress read_address(std::string_view text) {
  const auto address = IpAddress::parse(text);
  if (!address) values::refuse(text, "an IPv6 or IPv4 address");
  return *address;
}

}  // namespace

PortId find_port(const SwitchView& view, const std::string& name) {
  if (const auto port = view.config().find_port(name)) return *port;
  if (const auto number = parse_whole_number(name); number && *number < kMaxPorts && view.ports().contains(*number))
    return *number;
  throw UsageError(fmt::format("there is no port {}; {}", quote(name), advice(name, view.config().port_names())));
}

List port_names(const SwitchView& view, PortSet ports) {
  List names;
  for (const PortId port : ports) names.emplace_back(view.port_name(port));
  return names;
}

void check_family(const IpAddress& source, const IpAddress& group) {
  if (source.family() != group.family()) values::refuse(source.text(), "of the same address family as " + group.text());
}

Value time_left(Time deadline, Time now) { return deadline == kNever ? Value() : Value(std::max(deadline - now, 0ms)); }

std::optional<std::string> Call::text(std::string_view name) const {
  const auto found = arguments_.find(name);
  return found != arguments_.end() ? std::optional(found->second) : std::nullopt;
}

std::optional<unsigned> Call::number(std::string_view name, unsigned min, unsigned max) const {
  const auto given = text(name);
  return given ? std::optional(values::Number{min, max}.read(*given)) : std::nullopt;
}

std::optional<std::string> Call::file(std::string_view name) const {
  auto path = text(name);
  if (path && path->empty()) values::refuse("", "a file name");
  if (path && !path->starts_with('/') && !session.directory.empty()) path = session.directory + "/" + *path;
  return path;
}

std::optional<IpAddress> Call::address(std::string_view name) const {
  const auto given = text(name);
  return given ? std::optional(read_address(*given)) : std::nullopt;
}

const Channel* Call::channel(std::string_view name) const {
  const Channels& channels = view.settings().channels;
  const auto given = text(name);
  if (!given || channels.empty() || given->find_first_of(".:") != std::string::npos) return nullptr;
  if (const Channel* found = channels.find(*given)) return found;
  std::vector<std::string> names;
  for (const Channel& each : channels.all()) names.push_back(each.name);
  throw UsageError(fmt::format("{} is neither an address nor a channel; {}", quote(*given),
                               advice(*given, names, "show running-config lists the channels")));
}

std::optional<IpAddress> Call::group(std::string_view name) const {
  if (const Channel* named = channel(name)) {
    if (const auto only = only_group(*named)) return only;
    throw UsageError("channel " + named->name + " has several groups; give the address of one");
  }
  const auto given = address(name);
  if (given && !given->is_multicast()) values::refuse(given->text(), "a multicast address");
  return given;
}

SourceSet Call::sources(std::string_view name) const {
  const std::string given = text(name).value_or("");
  std::vector<IpAddress> listed;
  for (const std::string_view item : split(given, ",")) {
    listed.push_back(read_address(item));
    if (listed.back().is_multicast()) values::refuse(item, "a unicast source");
  }
  return SourceSet::of(std::move(listed));
}

std::optional<PortId> Call::port(std::string_view name) const {
  const auto given = text(name);
  return given ? std::optional(find_port(view, *given)) : std::nullopt;
}

PortSet Call::ports(std::string_view name) const {
  const auto given = text(name);
  if (!given || (*given == "all" && !view.config().find_port(*given))) return view.ports();
  return PortSet::of(find_port(view, *given));
}

RateBaselines& Call::baselines() const {
  if (!session.is_viewer) return console.baselines;
  if (!session.baselines) session.baselines = console.baselines;
  return *session.baselines;
}

HostFilter Call::host() const {
  HostFilter named{address("host")};
  if (named.address && named.address->is_multicast()) values::refuse(named.address->text(), "the address of a host");
  if (const auto given = text("mac")) {
    named.mac = MacAddress::parse(*given);
    if (!named.mac || !named.mac->is_station())
      values::refuse(*given, "a host's MAC address, such as 02:00:5e:10:00:01");
  }
  return named;
}

Selection Call::selection() const {
  Selection chosen{number("vlan", 1, kMaxVlan), ports("port"), {}, address("source"), host()};
  if (const Channel* named = channel("group")) {
    chosen.groups = named->groups;
  } else if (const auto one = group("group")) {
    chosen.groups = {GroupPrefix::of(*one)};
  }
  return chosen;
}

VlanId Call::one_vlan(std::optional<PortId> port) const {
  VlanId id = number("vlan", 1, kMaxVlan).value_or(port ? view.settings().ports[*port].untagged_vlan() : kNoVlan);
  if (id == kNoVlan && !view.vlan_ids().empty()) id = view.vlan_ids().front();
  if (view.vlan(id).members.empty())
    throw UsageError(fmt::format("no port carries VLAN {}; show vlans lists them", id));
  return id;
}

}  // namespace mldsnoop
