// One command being run: its typed arguments, and its access to the switch. The Console makes a Call and passes it to
// the command's function, on the control thread. The argument readers throw UsageError.
#pragma once

#include "controlplane/console/console.h"
#include "controlplane/diagnosis/host_search.h"

namespace mldsnoop {

// The vlan, port, group, source, host and mac options that many commands share. What is not given matches everything.
struct Selection {
  std::optional<VlanId> vlan;
  PortSet ports;
  std::vector<GroupPrefix> groups;  // one group, or those of a channel
  std::optional<IpAddress> source;
  HostFilter host{};

  bool has(VlanId id) const { return vlan.value_or(id) == id; }
  bool has(const IpAddress& group) const { return groups.empty() || any_contains(groups, group); }
  bool has(const EntryKey& key) const { return has(key.segment.vlan) && ports.contains(key.port) && has(key.group); }
};

class Call {
 public:
  Call(Console& running, Session& operator_session, Arguments arguments)
      : console(running),
        engine(running.engine),
        view(running.view),
        session(operator_session),
        arguments_(std::move(arguments)) {}

  bool has(std::string_view name) const { return arguments_.contains(name); }
  std::optional<std::string> text(std::string_view name) const;
  std::optional<unsigned> number(std::string_view name, unsigned min, unsigned max) const;
  std::optional<std::string> file(std::string_view name) const;
  std::optional<IpAddress> address(std::string_view name) const;
  // A group, given by its address or by the name of a channel that has no other.
  std::optional<IpAddress> group(std::string_view name) const;
  // The channel that was named in place of a group, or null.
  const Channel* channel(std::string_view name) const;
  SourceSet sources(std::string_view name) const;
  // A port, given by name or, as in testpmd, by number.
  std::optional<PortId> port(std::string_view name) const;
  // Every port, for the word all or no argument.
  PortSet ports(std::string_view name) const;
  HostFilter host() const;
  Selection selection() const;
  // The baselines for rates. A viewer gets a copy of its own, so that it does not disturb anyone else's rates.
  RateBaselines& baselines() const;
  // The VLAN that was given, else the untagged VLAN of `port`, else the lowest.
  VlanId one_vlan(std::optional<PortId> port = std::nullopt) const;

  Console& console;
  Engine& engine;  // for commands that change something
  const SwitchView& view;
  Session& session;

 private:
  Arguments arguments_;
};

PortId find_port(const SwitchView& view, const std::string& name);
List port_names(const SwitchView& view, PortSet ports);
// Throws UsageError unless the two are of one family.
void check_family(const IpAddress& source, const IpAddress& group);
// Seconds to go: null for a timer that never ends.
Value time_left(Time deadline, Time now);

}  // namespace mldsnoop
