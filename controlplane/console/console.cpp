#include "controlplane/console/console.h"

#include <fmt/core.h>

#include "common/errors.h"
#include "common/text.h"
#include "controlplane/console/commands.h"
#include "controlplane/console/other_dialects.h"
#include "controlplane/console/output_filter.h"

namespace mldsnoop {
namespace {

constexpr size_t kLongestRecorded = 400;

Console::Outcome failure(const std::exception& error, int status) {
  return {fixed_reply(Object{{"error", error.what()}}, "error: " + printable(error.what()) + "\n"), status};
}

}  // namespace

std::string with_warnings(std::string message, Config& config) {
  for (const std::string& warning : config.take_warnings())
    message += fmt::format("{}Warning: {}.", message.empty() ? "" : "\n", warning);
  return message;
}

Console::Console(Engine& running, Host& program) : engine(running), host(program), capture(running, program) {
  readings.ports.resize(kMaxPorts);
  readings.workers.resize(engine.fabric().workers.size());
  for (const Command& command : command_table()) grammar_.add(command.pattern, command.help);
  // Scripts that shorten older words must keep working.
  grammar_.let_yield({"exit", "rollback", "streams"});
}

Grammar::Match Console::parse(std::string_view line) const {
  try {
    return grammar_.parse(line);
  } catch (const UsageError&) {
    const auto ours = our_command_for(line);
    if (!ours) throw;
    throw UsageError(fmt::format("unknown command {}; did you mean \"{}\"?", quote(trim(line)), *ours));
  }
}

Console::Outcome Console::run(std::string_view line, Session& session) {
  const Grammar::Match match = parse(line);
  const Command& command = command_table()[match.pattern];
  const bool is_confirmed = std::exchange(session.has_confirmed, false);
  if (session.is_viewer && !command.only_looks())
    throw Failure("permission denied: this user may look but not change anything; run it as root");
  if (const Danger danger =
          command.danger != nullptr ? command.danger(Call(*this, session, match.arguments)) : Danger();
      !danger.effect.empty()) {
    if (danger.needs_full_word && !match.is_spelled_out)
      throw UsageError(fmt::format("this {}, so it must be typed in full: {}", danger.effect, command.pattern));
    if (danger.needs_consent && session.is_at_prompt && !is_confirmed)
      return {done_reply(""), 0, "This " + danger.effect + ". Go on?"};
  }
  const auto carry_out = [this, &session, &command, arguments = match.arguments,
                          typed = printable(trim(line).substr(0, kLongestRecorded))] {
    Call call(*this, session, arguments);
    Reply reply = command.run(call);
    if (!command.only_looks())
      engine.bridge().recorder().journal.add_command({latest_user_ = session.user, typed, ""}, engine.bridge().now());
    return reply;
  };
  if (!is_changing_ports_ || command.only_looks()) return {carry_out()};
  return {[this, carry_out, reply = Reply()](Format format, std::string& out) mutable {
    if (!reply && is_changing_ports_) return Progress::waiting;
    if (!reply) reply = carry_out();
    return reply(format, out);
  }};
}

Console::Outcome Console::execute(std::string_view line, Session& session) {
  try {
    // A value may hold a bar.
    const std::string_view verb = trim(line).substr(0, trim(line).find_first_of(" \t|"));
    const size_t bar = line.find('|');
    if (bar != std::string_view::npos && line.find('#') > bar &&
        command_table()[grammar_.starting_with(verb).front()].only_looks()) {
      const OutputFilter filter(line.substr(bar + 1));
      Outcome outcome = run(line.substr(0, bar), session);
      outcome.reply = filter.around(std::move(outcome.reply));
      return outcome;
    }
    if (trim(line).ends_with('?')) return {list_suggestions(complete(trim(line).substr(0, trim(line).size() - 1)))};
    return run(line, session);
  } catch (const UsageError& error) {
    return failure(error, 2);
  } catch (const Failure& error) {
    return failure(error, 1);
  }
}

void Console::keep_time() {
  if (engine.bridge().now() < next_deadline() || is_changing_ports_) return;
  Session timer{.directory = {}, .user = "the rollback timer"};
  Outcome outcome = execute("rollback now", timer);
  std::string answer;
  advance(outcome, Format::text, answer);
  if (outcome.status != 0)
    engine.bridge().recorder().journal.add_command({timer.user, "rollback now", std::string(trim(answer))},
                                                   engine.bridge().now());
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

Reply Console::apply(Config config, std::string message, bool may_wait_for_devices) {
  message = with_warnings(std::move(message), config);
  config.order_ports_like(engine.config());
  Settings wanted = config.resolve();
  const Settings& running = engine.settings();
  if (const Setting* key = key_needing_restart(running.appliance, wanted.appliance))
    throw UsageError("changing " + key->name + " needs a restart");
  if (wanted.existing_ports().empty()) throw UsageError("the appliance needs at least one port");
  PortSet kept;
  for (const PortId port : engine.ports())
    kept.set(port, !effects_of_change(running.ports[port], wanted.ports[port]).has(Effect::reopen_device));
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
                                  try {
                                    if (failed) std::rethrow_exception(failed);
                                  } catch (const std::runtime_error& error) {
                                    engine.bridge().recorder().journal.add_command(
                                        {latest_user_, "", printable(error.what())}, engine.bridge().now());
                                  }
                                }};
  is_changing_ports_ = host.begin_port_change(config, wanted, change);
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

Counts Console::counts(PortId port) const {
  Counts sum = lifetime_counts(port);
  sum -= readings.ports[port].cleared;
  return sum;
}

}  // namespace mldsnoop
