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
  readings.ports.resize(kMaxPorts);
  readings.workers.resize(engine.fabric().workers.size());
  for (const Command& command : command_table()) grammar_.add(command.pattern, command.help);
}

Console::Outcome Console::execute(std::string_view line, Session& session) {
  try {
    if (trim(line).ends_with('?')) return {list_suggestions(complete(trim(line).substr(0, trim(line).size() - 1)))};
    Grammar::Match match = grammar_.parse(line);
    if (session.is_viewer && !command_table()[match.pattern].only_looks())
      throw Failure("permission denied: this user may look but not change anything; run it as root");
    const auto run = [this, &session, match] {
      Call call(*this, session, match.arguments);
      return command_table()[match.pattern].run(call);
    };
    if (!is_changing_ports_ || command_table()[match.pattern].only_looks()) return {run()};
    return {[this, run, reply = Reply()](Format format, std::string& out) mutable {
      if (!reply && is_changing_ports_) return Progress::waiting;
      if (!reply) reply = run();
      return reply(format, out);
    }};
  } catch (const UsageError& error) {
    return failure(error, 2);
  } catch (const Failure& error) {
    return failure(error, 1);
  }
}

Progress Console::advance(Outcome& outcome, Format format, std::string& out) {
  try {
    return outcome.reply(format, out);
  } catch (const UsageError& error) {
    outcome = failure(error, 2);
  } catch (const Failure& error) {
    outcome = failure(error, 1);
  }
  return outcome.reply(format, out);
}

std::vector<Suggestion> Console::complete(std::string_view line) const {
  return grammar_.complete(line, [this](const auto&... arguments) { return suggest(arguments...); });
}

void Console::commit(Config config, Settings settings) {
  host.adopt(settings);
  for (const PortId port : settings.existing_ports() - engine.ports())
    readings.ports[port] = {.cleared = {}, .last = {}, .last_read = engine.bridge().now()};
  engine.apply(std::move(config), std::move(settings));
}

Reply Console::apply(Config config, const std::string& message, bool may_wait_for_devices) {
  config.order_ports_like(engine.config());
  Settings wanted = config.resolve();
  const Settings& running = engine.settings();
  require_unchanged(running.appliance.workers, wanted.appliance.workers, "workers");
  require_unchanged(running.appliance.bridge_mac, wanted.appliance.bridge_mac, "bridge-mac");
  if (wanted.existing_ports().empty()) throw UsageError("the appliance needs at least one port");
  PortSet kept;
  for (const PortId port : engine.ports()) kept.set(port, wanted.ports[port].has_same_device(running.ports[port]));
  if (kept == engine.ports() && kept == wanted.existing_ports()) {
    commit(std::move(config), std::move(wanted));
    return done_reply(message);
  }

  const auto result = std::make_shared<std::optional<std::exception_ptr>>();
  const Host::PortChange change{engine.ports() - kept, wanted.existing_ports() - kept, may_wait_for_devices,
                                [this, config, wanted] { commit(config, wanted); },
                                [this, result](const std::exception_ptr& failed) {
                                  is_changing_ports_ = false;
                                  *result = failed;
                                }};
  is_changing_ports_ = host.begin_port_change(wanted, change);
  if (!is_changing_ports_) {
    change.commit();
    for (const PortId port : change.coming) {
      engine.plug(port, {});
      engine.fabric().set_attached(port, true);
      engine.bridge().set_link(port, true);
    }
    return done_reply(message);
  }
  return [result, message](Format format, std::string& out) {
    if (!*result) return Progress::waiting;
    if (const std::exception_ptr failed = result->value_or(nullptr)) std::rethrow_exception(failed);
    return done_reply(message)(format, out);
  };
}

Reply Console::reload(const std::optional<std::string>& file) {
  const auto path = file ? file : host.config_file();
  if (!path) throw UsageError("there is no configuration file to reload; name one: reload FILE");
  // Opening a pipe or a terminal could block the control thread.
  std::error_code missing;
  if (*path == "-" || (!std::filesystem::is_regular_file(*path, missing) && !missing)) {
    throw UsageError(printable(*path) + ": only a regular file can be reloaded");
  }
  return apply(host.load_config(*path), "Reloaded.");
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
