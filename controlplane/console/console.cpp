#include "controlplane/console/console.h"

#include <filesystem>

#include "common/errors.h"
#include "common/text.h"
#include "controlplane/console/commands.h"

namespace mldsnoop {
namespace {

Console::Outcome failure(const std::exception& error, int status) {
  return {fixed_reply(Object{{"error", error.what()}}, "error: " + printable(error.what()) + "\n"), status};
}

template <class T>
void require_unchanged(const T& running, const T& wanted, const std::string& key) {
  if (running != wanted) throw UsageError("changing " + key + " needs a restart");
}

}  // namespace

Console::Console(Engine& running, Host& program) : engine(running), host(program), capture(running, program) {
  readings.ports.resize(engine.ports().size());
  readings.workers.resize(engine.fabric().workers.size());
  for (const Command& command : command_table()) grammar_.add(command.pattern, command.help);
}

Console::Outcome Console::execute(std::string_view line, Session& session) {
  try {
    if (trim(line).ends_with('?')) return {list_suggestions(complete(trim(line).substr(0, trim(line).size() - 1)))};
    Grammar::Match match = grammar_.parse(line);
    if (session.is_viewer && !command_table()[match.pattern].only_looks())
      throw Failure("permission denied: this user may look but not change anything; run it as root");
    Call call(*this, session, std::move(match.arguments));
    return {command_table()[match.pattern].run(call)};
  } catch (const UsageError& error) {
    return failure(error, 2);
  } catch (const Failure& error) {
    return failure(error, 1);
  }
}

std::vector<Suggestion> Console::complete(std::string_view line) const {
  return grammar_.complete(line, [this](const auto&... arguments) { return suggest(arguments...); });
}

void Console::apply(Config config) {
  config.order_ports_like(engine.config());
  Settings wanted = config.resolve();
  const Settings& running = engine.settings();
  require_unchanged(running.appliance.workers, wanted.appliance.workers, "workers");
  require_unchanged(running.appliance.bridge_mac, wanted.appliance.bridge_mac, "bridge-mac");
  for (const PortId port : engine.ports()) {
    require_unchanged(running.ports[port].device, wanted.ports[port].device,
                      "port." + engine.port_name(port) + ".device");
    require_unchanged(running.ports[port].queues, wanted.ports[port].queues,
                      "port." + engine.port_name(port) + ".queues");
  }
  host.adopt(wanted);
  engine.apply(std::move(config), std::move(wanted));
}

void Console::reload(const std::optional<std::string>& file) {
  const auto path = file ? file : host.config_file();
  if (!path) throw UsageError("there is no configuration file to reload; name one: reload FILE");
  // Opening a pipe or a terminal could block the control thread.
  std::error_code missing;
  if (*path == "-" || (!std::filesystem::is_regular_file(*path, missing) && !missing)) {
    throw UsageError(printable(*path) + ": only a regular file can be reloaded");
  }
  apply(host.load_config(*path));
}

Counts Console::lifetime_counts(PortId port) const {
  Counts sum = engine.counts(port);
  host.add_device_counts(port, sum);
  return sum;
}

Counts Console::counts(PortId port) const {
  Counts sum = lifetime_counts(port);
  sum -= readings.ports[port].cleared;
  return sum;
}

}  // namespace mldsnoop
