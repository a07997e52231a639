// The running configuration as a whole: showing, saving and reloading it, and returning to an earlier one.
#include <fmt/core.h>

#include <filesystem>

#include "common/errors.h"
#include "controlplane/config/config_editor.h"
#include "controlplane/config/text_file.h"
#include "controlplane/config/values.h"
#include "controlplane/console/commands.h"

namespace mldsnoop {
namespace {

namespace fs = std::filesystem;

bool is_own_file(const Platform& platform, const std::string& path) {
  const auto own = platform.config_sources().file;
  std::error_code missing;
  return own && (path == *own || fs::equivalent(path, *own, missing));
}

std::vector<Difference> unsaved(const Call& call) {
  const auto path = call.console.platform.config_sources().file;
  return differences(call.view.config(),
                     path ? parse_config(read_if_regular(*path).value_or(""), printable(*path)) : Config());
}

}  // namespace

Reply show_running_config(Call& call) {
  const Config& config = call.view.config();
  // A Field holds only a view of its key, so the names are kept here until the JSON is made.
  std::deque<std::string> names;
  Object settings;
  for (const auto& [key, value] : config.entries()) settings.push_back({names.emplace_back(key.text()), value});
  const std::string text = config.text();
  return
      [json = Value(Object{{"config", text}, {"settings", settings}}).json(), text](Format format, std::string& out) {
        out += format == Format::json ? json + "\n" : text;
        return Progress::done;
      };
}

Reply show_unsaved(Call& call) {
  List rows;
  for (const Difference& each : unsaved(call))
    rows.emplace_back(Object{{"key", each.key}, {"running", each.ours}, {"saved", each.theirs}});
  return table_reply({"unsaved",
                      {{"key", "KEY"}, {"running", "RUNNING"}, {"saved", "IN THE FILE"}},
                      "The file holds what is running."},
                     std::move(rows));
}

Reply save(Call& call) {
  Console& console = call.console;
  const auto path = call.has("FILE") ? call.file("FILE") : console.platform.config_sources().file;
  if (!path || *path == "-") throw UsageError("there is no configuration file to save to; name one: save FILE");
  const bool is_own = is_own_file(console.platform, *path);
  if (is_own && console.configurator.is_rollback_armed())
    throw UsageError("a rollback is waiting, and the file would outlast it; confirm first");
  const std::optional<std::string> old = read_if_regular(*path);
  if (is_own && old && old != console.file_as_known && !call.has("force")) {
    throw Failure(printable(*path) +
                  " has been edited since it was read, so nothing was saved; compare with show unsaved, then reload to "
                  "take the file, or save force to overrule it");
  }
  const Config& config = call.view.config();
  const std::string text = edit_config_text(old.value_or(""), config);
  if (text.size() > kMaxTextFile) throw Failure("the configuration is too large to load again, so it was not saved");
  if (const auto fault = why_loads_differently(text, config))
    throw Failure("the configuration would not load again, so it was not saved: " + *fault);
  std::string message = "Saved to " + *path + ".";
  if (old && old != text) {
    replace_file(*path + ".bak", *old, *path);
    message += " The previous file is " + *path + ".bak.";
  }
  if (old != text) replace_file(*path, text);
  if (!is_own) return done_reply(message);
  console.file_as_known = text;
  console.configurator.forget_unrestored();
  std::vector<SettingKey> given;
  for (const auto& [key, value] : console.platform.config_sources().on_top_of({}).entries()) given.push_back(key);
  const std::string notes = override_notes(console.platform, config, given);
  return done_reply(notes.empty() ? message : message + "\n" + notes);
}

Reply reload(Call& call) {
  Console& console = call.console;
  const auto path = call.has("FILE") ? call.file("FILE") : console.platform.config_sources().file;
  if (!path) throw UsageError("there is no configuration file to reload; name one: reload FILE");
  // Opening a pipe or a terminal could block the control thread.
  std::error_code missing;
  if (*path == "-" || (!fs::is_regular_file(*path, missing) && !missing))
    throw UsageError(printable(*path) + ": only a regular file can be reloaded");
  const auto bytes = is_own_file(console.platform, *path) ? read_if_regular(*path) : std::nullopt;
  Config config = console.platform.load_config(*path);
  config.review();
  // The file's edits count as taken in only once they are in force.
  return [&console, bytes, reply = console.apply(std::move(config), "Reloaded.")](Format format, std::string& out) {
    const Progress progress = reply(format, out);
    if (progress != Progress::done) return progress;
    if (bytes) console.file_as_known = bytes;
    console.configurator.forget_unrestored();
    return progress;
  };
}

Risk risk_of_reload(const Call& call) {
  const Console& console = call.console;
  const auto path = console.platform.config_sources().file;
  if (!call.session.is_at_prompt || !path || !console.file_as_known) return {};
  const ConfigSources options = console.platform.config_sources();
  const size_t count =
      differences(call.view.config(), options.on_top_of(parse_config(*console.file_as_known, *path))).size();
  return {count == 0 ? "" : fmt::format("discards {} unsaved change{}", count, count == 1 ? "" : "s"), false};
}

Reply arm_rollback(Call& call) {
  const Duration time = values::Interval{1s, 24h}.read(call.text("DURATION").value_or(""));
  call.console.configurator.arm_rollback(call.view.now() + time);
  return done_reply(fmt::format("What you change now is undone in {}, unless you run confirm.", seconds(time)));
}

Reply roll_back(Call& call) {
  if (!call.console.configurator.is_rollback_armed())
    throw UsageError("no rollback is waiting; reload returns to the saved configuration");
  return call.console.roll_back();
}

Reply confirm(Call& call) {
  if (!call.console.configurator.is_rollback_armed())
    throw UsageError("no rollback is waiting; show events tells whether one has happened");
  call.console.configurator.cancel_rollback();
  return done_reply("Confirmed; save keeps the changes for the next start.");
}

}  // namespace mldsnoop
