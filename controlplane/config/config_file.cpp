// Lines are split here and not by Boost.Program_options, whose reader tells no line numbers, knows neither quotes nor
// semicolon comments, and cuts a value at any #.
#include "controlplane/config/config_file.h"

#include <set>

#include "common/errors.h"
#include "common/text.h"
#include "controlplane/config/text_file.h"
#include "controlplane/config/values.h"

namespace mldsnoop {
namespace {

template <class Action>
void at_origin(const std::string& origin, Action action) {
  try {
    action();
  } catch (const UsageError& error) {
    throw UsageError(origin + ": " + error.what());
  }
}

std::string_view without_comment(std::string_view text) { return trim(text.substr(0, text.find_first_of("#;"))); }

// Quotes may enclose the whole value, or each item of a list.
std::string read_value(std::string_view text) {
  std::string value;
  while (!(text = trim(text)).empty()) {
    if (text[0] == '"' || text[0] == '\'') {
      const size_t closing = text.find(text[0], 1);
      if (closing == std::string_view::npos) throw UsageError("a quotation mark is not closed");
      value += text.substr(1, closing - 1);
      text = trim(text.substr(closing + 1));
      if (without_comment(text).empty()) break;
      if (text[0] != ',') throw UsageError("unexpected " + quote(text) + " after the closing quotation mark");
    }
    const size_t end = text.find_first_of(",#;");
    value += trim(text.substr(0, end));
    if (end == std::string_view::npos || text[end] != ',') break;
    value += ',';
    text.remove_prefix(end + 1);
  }
  return value;
}

// Returns what the section's keys start with.
std::string read_heading(std::string_view line, Config& config) {
  const std::string_view inner = line.ends_with(']') ? trim(line.substr(1, line.size() - 2)) : "";
  const size_t gap = std::min(inner.size(), inner.find_first_of(". \t"));
  const std::string kind = lower_case(inner.substr(0, gap));
  const std::string owner(trim(inner.substr(std::min(inner.size(), gap + 1))));
  if (kind == "vlan") {
    values::Number{1, kMaxVlan}.read(owner);
  } else if (kind == "port") {
    config.add_port(owner);
  } else {
    throw UsageError("unknown section " + quote(line) + "; sections are [vlan.ID] and [port.NAME]");
  }
  return kind + "." + owner + ".";
}

std::pair<std::string_view, std::string_view> split_assignment(std::string_view text, const std::string& form) {
  const size_t equals = text.find('=');
  if (equals == std::string_view::npos) throw UsageError("expected " + form + ", not " + quote(text));
  return {trim(text.substr(0, equals)), trim(text.substr(equals + 1))};
}

}  // namespace

Config parse_config(std::string_view bytes, const std::string& file_name) {
  Config config;
  std::string prefix;
  size_t number = 0;
  for (const std::string& line : decode_lines(bytes, file_name)) {
    ++number;
    const std::string_view content = without_comment(line);
    if (content.empty()) continue;
    const std::string origin = file_name + ":" + std::to_string(number);
    at_origin(origin, [&] {
      if (content[0] == '[') {
        prefix = read_heading(content, config);
        return;
      }
      const std::string_view name = split_assignment(content, "KEY = VALUE").first;
      if (!prefix.empty() && name.find('.') != std::string_view::npos) {
        throw UsageError(quote(name) + " names its own VLAN or port, so it belongs before the first section");
      }
      const SettingKey key = SettingKey::parse(prefix + std::string(name));
      if (const auto first = config.origin_of(key))
        throw UsageError(key.text() + " is repeated; it is already set at " + *first);
      const std::string_view value = trim(std::string_view(line).substr(line.find('=') + 1));
      // Its commas make no list.
      const bool is_prose = key.setting->name == "description" && !value.starts_with('"') && !value.starts_with('\'');
      config.set(key, is_prose ? std::string(without_comment(value)) : read_value(value), origin);
    });
  }
  return config;
}

Config ConfigSources::load() const {
  Config config = file ? parse_config(read_small_file(*file), printable(*file)) : Config();
  std::set<std::string_view> named;
  for (const std::string& port : ports) {
    at_origin("--port", [&] {
      const auto [name, device] = split_assignment(port, "NAME=DEVICE");
      if (!named.insert(name).second) throw UsageError("port " + quote(name) + " is given twice");
      config.set({&find_setting("device"), {}, std::string(name)}, device, "--port");
    });
  }
  assign_to(config);
  return config;
}

void ConfigSources::assign_to(Config& config) const {
  for (const std::string& assignment : assignments) {
    at_origin("--set", [&] {
      const auto [name, value] = split_assignment(assignment, "KEY=VALUE");
      const SettingKey key = SettingKey::parse(name);
      config.set(key, value, "--set " + key.text());
    });
  }
}

}  // namespace mldsnoop
