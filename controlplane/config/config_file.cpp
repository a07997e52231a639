// Lines are split here and not by Boost.Program_options, whose reader tells no line numbers, knows neither quotes nor
// semicolon comments, and cuts a value at any #.
#include "controlplane/config/config_file.h"

#include <fmt/core.h>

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

// Quotes may enclose the whole value, or each item of a list. It leaves `text` at the comment, or else empty.
std::string read_value(std::string_view& text) {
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
    if (end == std::string_view::npos || text[end] != ',') {
      text.remove_prefix(std::min(end, text.size()));
      break;
    }
    value += ',';
    text.remove_prefix(end + 1);
  }
  return value;
}

// Reads a [section] heading, and returns the prefix of that section's keys.
std::string read_heading(std::string_view line, Config& config, const std::string& origin) {
  const std::string_view inner = line.ends_with(']') ? trim(line.substr(1, line.size() - 2)) : "";
  const size_t gap = std::min(inner.size(), inner.find_first_of(". \t"));
  const auto kind = section_kind(inner.substr(0, gap));
  const std::string owner(trim(inner.substr(std::min(inner.size(), gap + 1))));
  if (!kind) {
    throw UsageError("unknown section " + quote(line) +
                     "; sections are [vlan.ID], [port.NAME], [channels.NAME] and [profile.NAME]");
  }
  switch (*kind) {
    case SectionKind::port: config.add_port(owner, origin); return "port." + owner + ".";
    case SectionKind::channel: config.add_channel(owner, origin); return "channels." + owner + ".";
    case SectionKind::profile: config.add_profile(owner, origin); return "profile." + owner + ".";
    case SectionKind::vlan: break;
  }
  const VlanSet vlans = values::VlanList::read(owner);
  if (vlans.none()) values::refuse(owner, "a VLAN ID, or a list of them");
  return "vlan." + values::VlanList::write(vlans) + ".";
}

std::pair<std::string_view, std::string_view> split_assignment(std::string_view text, const std::string& form) {
  const size_t equals = text.find('=');
  if (equals == std::string_view::npos) throw UsageError("expected " + form + ", not " + quote(text));
  return {trim(text.substr(0, equals)), trim(text.substr(equals + 1))};
}

// Whether what the reader took for a comment was meant as more of the value.
bool looks_like_more(const Setting& setting, const std::string& value, std::string_view comment,
                     bool has_space_before) {
  if (comment.size() < 2 || value.empty()) return false;
  if (!has_space_before && comment[1] != ' ' && comment[1] != comment[0]) return true;
  std::string whole = value + std::string(comment);
  std::replace(whole.begin(), whole.end(), ';', ',');
  try {
    return comment[0] == ';' && setting.style == ValueStyle::fixed && setting.parse(whole);
  } catch (const UsageError&) {
    return false;
  }
}

// A name or a description in straight quotation marks is taken as it stands, so that any of them can be saved.
std::string plain_outside_quotes(const std::string& line) {
  const size_t opening = line.find_first_not_of(" \t", line.find('=') + 1);
  const bool is_quoted = opening != std::string::npos && (line[opening] == '"' || line[opening] == '\'');
  const size_t closing = is_quoted ? line.find(line[opening], opening + 1) : std::string::npos;
  if (closing == std::string::npos) return with_plain_typography(line);
  return with_plain_typography(line.substr(0, opening)) + line.substr(opening, closing - opening) +
         with_plain_typography(line.substr(closing));
}

class FileReader {
 public:
  ConfigLine read(const std::string& typed, const std::string& origin) {
    std::string plain = with_plain_typography(typed);
    std::string_view line = plain;
    const std::string_view content = without_comment(line);
    if (content.starts_with('[')) return {section_ = read_heading(content, config, origin), true};
    if (content.empty()) return {section_};
    const std::string_view name = split_assignment(content, "KEY = VALUE").first;
    if (!section_.empty() && name.find('.') != std::string_view::npos)
      throw UsageError(quote(name) + " names its own section, so it belongs before the first heading");
    ConfigLine found{section_, false, SettingKey::parse(section_ + std::string(name))};
    const SettingKey& first = found.keys.front();
    if (first.setting->style != ValueStyle::fixed) line = plain = plain_outside_quotes(typed);
    std::string_view rest = trim(line.substr(line.find('=') + 1));
    // In free text, commas do not separate list items.
    const bool is_prose = first.setting->style == ValueStyle::prose && rest.find_first_of("\"'") != 0;
    const std::string value = is_prose ? std::string(without_comment(rest)) : read_value(rest);
    if (is_prose) rest.remove_prefix(std::min(rest.size(), rest.find_first_of("#;")));
    const size_t comment_at = rest.empty() ? line.size() : rest.data() - line.data();
    const size_t value_end = line.substr(0, comment_at).find_last_not_of(" \t") + 1;
    found.comment = line.substr(rest.empty() ? line.size() : value_end);

    Config alone;
    alone.set(first, value, origin);
    found.value = alone.value_of(first).value_or("");
    if (looks_like_more(*first.setting, value, rest, value_end != comment_at))
      config.warn(
          origin,
          fmt::format("{} is {}, as {} starts a comment; separate items by commas, or put the value in quotation marks",
                      first.setting->name, quote(value), rest[0]));
    set(found.keys, value, origin);
    return found;
  }

  Config config;

 private:
  // One VLAN's own value wins over that of a list which it is in, whichever comes first.
  void set(const std::vector<SettingKey>& keys, const std::string& value, const std::string& origin) {
    constexpr size_t kMostBytesFromLists = size_t{16} << 20;
    const bool is_list = keys.size() > 1;
    if (is_list && (listed_bytes_ += keys.size() * (value.size() + 64)) > kMostBytesFromLists)
      throw UsageError("the lists of VLANs set too much; put what they share at the top level");
    std::vector<SettingKey> winning;
    for (const SettingKey& key : keys) {
      const auto [earlier, is_first] = origins_[is_list ? 1 : 0].try_emplace(key.text(), origin);
      if (!is_first) throw UsageError(key.text() + " is repeated; it is already set at " + earlier->second);
      if (!is_list || !origins_[0].contains(key.text())) winning.push_back(key);
    }
    if (!winning.empty()) config.set_all(winning, value, origin);
  }

  std::string section_;
  std::array<std::map<std::string, std::string>, 2> origins_;  // of keys set one by one, and by lists
  size_t listed_bytes_ = 0;
};

}  // namespace

Config parse_config(std::string_view bytes, const std::string& file_name, std::vector<ConfigLine>* lines) {
  FileReader reader;
  size_t number = 0;
  for (const std::string& line : decode_lines_as_typed(bytes, file_name)) {
    const std::string origin = file_name + ":" + std::to_string(++number);
    at_origin(origin, [&] {
      ConfigLine found = reader.read(line, origin);
      if (lines != nullptr) lines->push_back(std::move(found));
    });
  }
  return std::move(reader.config);
}

Config ConfigSources::load() const {
  return on_top_of(file ? parse_config(read_small_file(*file), printable(*file)) : Config());
}

Config ConfigSources::on_top_of(Config config) const {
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
      const std::vector<SettingKey> keys = SettingKey::parse(name);
      config.set_all(keys, value, "--set " + (keys.size() == 1 ? keys.front().text() : printable(name)));
    });
  }
}

}  // namespace mldsnoop
