#include "controlplane/console/console.h"

#include <fmt/core.h>

#include "common/errors.h"
#include "common/text.h"
#include "controlplane/console/bare_values.h"
#include "controlplane/console/commands.h"
#include "controlplane/console/output_filter.h"
#include "controlplane/console/vendor_commands.h"

namespace mldsnoop {
namespace {

constexpr size_t kLongestRecorded = 400;
constexpr const char* kNoMemoryForCommand = "there is not enough memory for this command";

Console::Outcome failure(const std::exception& error, int status) {
  return {fixed_reply(Object{{"error", error.what()}}, "error: " + printable(error.what()) + "\n"), status};
}

}  // namespace

std::string with_warnings(std::string message, Config& config) {
  for (const std::string& warning : config.take_warnings())
    message += fmt::format("{}Warning: {}.", message.empty() ? "" : "\n", warning);
  return message;
}

Console::Console(Engine& running, Platform& program)
    : engine(running),
      view(running.view()),
      platform(program),
      configurator(
          running, program,
          [this](PortId port) { baselines.ports[port] = {.cleared = {}, .last = {}, .last_read = view.now()}; }),
      capture(running, program) {
  baselines.ports.resize(kMaxPorts);
  baselines.workers.resize(view.worker_count());
  for (const Command& command : command_table()) grammar_.add(command.pattern, command.help, command.is_read_only());
  grammar_.set_implied_keywords([this](const std::string& word) { return implied_keywords(view, word); });
  // Scripts that shorten older words must keep working.
  grammar_.set_low_priority({"exit", "queues", "rollback", "streams"});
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
  if (session.is_viewer && !command.is_read_only())
    throw Failure("permission denied: this user may look but not change anything; run it as root");
  if (const Risk risk = command.risk != nullptr ? command.risk(Call(*this, session, match.arguments)) : Risk();
      !risk.effect.empty()) {
    if (risk.needs_full_word && !match.is_spelled_out)
      throw UsageError(fmt::format("this {}, so it must be typed in full: {}", risk.effect, command.pattern));
    if (risk.needs_consent && session.is_at_prompt && !is_confirmed)
      return {done_reply(""), 0, "This " + risk.effect + ". Go on?"};
  }
  const auto carry_out = [this, &session, &command, arguments = match.arguments,
                          typed = printable(trim(line).substr(0, kLongestRecorded))] {
    Call call(*this, session, arguments);
    Reply reply = command.run(call);
    if (!command.is_read_only()) engine.note_command({latest_user_ = session.user, typed, ""});
    record_failure();
    return reply;
  };
  if (!configurator.is_busy() || command.is_read_only()) return {carry_out()};
  return {[this, carry_out, reply = Reply()](Format format, std::string& out) mutable {
    if (!reply && configurator.is_busy()) return Progress::waiting;
    if (!reply) reply = carry_out();
    return reply(format, out);
  }};
}

Console::Outcome Console::execute(std::string_view line, Session& session) {
  try {
    // Only commands that change nothing take an output filter, since the value of a setting may contain "|".
    const std::string_view verb = trim(line).substr(0, trim(line).find_first_of(" \t|"));
    const size_t bar = line.find('|');
    if (bar != std::string_view::npos && line.find('#') > bar &&
        command_table()[grammar_.starting_with(verb).front()].is_read_only()) {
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
  } catch (const std::bad_alloc&) {
    return failure(Failure(kNoMemoryForCommand), 1);
  }
}

void Console::roll_back_if_due() {
  if (view.now() < next_deadline() || configurator.is_busy()) return;
  Session timer{.directory = {}, .user = "the rollback timer"};
  execute("rollback now", timer);
}

Progress Console::advance(Outcome& outcome, Format format, std::string& out) {
  try {
    return outcome.reply(format, out);
  } catch (const UsageError& error) {
    outcome = failure(error, 2);
  } catch (const Failure& error) {
    outcome = failure(error, 1);
  } catch (const std::bad_alloc&) {
    outcome = failure(Failure(kNoMemoryForCommand), 1);
  }
  return outcome.reply(format, out);
}

std::vector<Suggestion> Console::complete(std::string_view line) const {
  return grammar_.complete(line, [this](const auto&... arguments) { return suggest(arguments...); });
}

Reply Console::apply(Config config, std::string message, bool may_wait_for_devices) {
  message = with_warnings(std::move(message), config);
  return reply_to_change(
      [&](const Configurator::Finish& finish) { configurator.apply(std::move(config), may_wait_for_devices, finish); },
      std::move(message));
}

Reply Console::roll_back() {
  return reply_to_change([&](const Configurator::Finish& finish) { configurator.roll_back(finish); }, "Rolled back.");
}

Reply Console::reply_to_change(const std::function<void(const Configurator::Finish&)>& begin, std::string message) {
  struct State {
    bool is_command_recorded = false;
    bool is_finished = false;
    std::exception_ptr failure;
  };
  const auto state = std::make_shared<State>();
  begin([this, state](const std::exception_ptr& failed) {
    state->is_finished = true;
    unrecorded_failure_ = state->failure = failed;
    if (state->is_command_recorded) record_failure();
  });
  // The caller journals the command as soon as this returns, before the supervisor's answer can be delivered.
  state->is_command_recorded = true;
  return [state, message = std::move(message)](Format format, std::string& out) {
    if (!state->is_finished) return Progress::waiting;
    if (state->failure) std::rethrow_exception(state->failure);
    return done_reply(message)(format, out);
  };
}

// Journals the failure of a change after its command, since the client may have gone before the change ended.
void Console::record_failure() {
  if (const std::exception_ptr failed = std::exchange(unrecorded_failure_, nullptr))
    engine.note_command({latest_user_, "", printable(message_of(failed))});
}

Counts Console::counts(PortId port) const {
  Counts sum = lifetime_counts(port);
  sum -= baselines.ports[port].cleared;
  return sum;
}

}  // namespace mldsnoop
