#include "controlplane/config/config_editor.h"

#include <fmt/core.h>

#include <set>

#include "common/errors.h"
#include "common/text.h"
#include "controlplane/config/text_file.h"

namespace mldsnoop {
namespace {

std::map<std::string, std::string> flattened(const Config& config) {
  std::map<std::string, std::string> values;
  for (const auto& [key, value] : config.entries()) values[key.text()] = value;
  for (const std::string& name : config.port_names()) {
    if (!values.contains("port." + name + ".device")) values["port." + name] = "attached";
  }
  return values;
}

std::string prefix_of(const SettingKey& key) {
  return key.text().substr(0, key.text().size() - key.setting->name.size());
}

class Editor {
 public:
  Editor(std::string_view bytes, const Config& wanted) : wanted_(wanted), lines_(raw_lines(bytes)) {
    parse_config(bytes, "", &parsed_lines_);
    // A last line that holds only a byte-order mark has no parsed entry, so add one.
    parsed_lines_.resize(lines_.size(), {parsed_lines_.empty() ? "" : parsed_lines_.back().section});
    if (!lines_.empty() && lines_.front().ends_with("\r\n")) line_end_ = "\r\n";
  }

  std::string run() {
    for (size_t number = 0; number < lines_.size(); ++number) revise(lines_[number], parsed_lines_[number]);
    const Config revised = parse_config(join(lines_, ""), "");
    std::map<std::string, std::string> additions;  // by section
    std::vector<std::string> order;
    const auto add = [&](const std::string& section, const std::string& line) {
      if (!additions.contains(section)) order.push_back(section);
      additions[section] += line;
    };
    for (const auto& [key, value] : wanted_.entries()) {
      if (revised.value_of(key) != value)
        add(prefix_of(key),
            fmt::format("{} = {}{}", key.setting->name, quoted_for_file(*key.setting, value), line_end_));
    }
    for (const std::string& port : wanted_.port_names()) {
      if (!revised.find_port(port)) add("port." + port + ".", "");
    }
    return with(additions, order);
  }

 private:
  void revise(std::string& line, ConfigLine& parsed) const {
    const bool is_of_a_port = parsed.section.starts_with("port.");
    if (parsed.is_heading && is_of_a_port && !wanted_.find_port(parsed.section.substr(5, parsed.section.size() - 6))) {
      const size_t comment = line.find_first_of("#;");
      line.erase(0, comment);
    }
    if (parsed.keys.empty()) return;
    std::set<std::optional<std::string>> values;
    for (const SettingKey& key : parsed.keys) values.insert(wanted_.value_of(key));
    const std::optional<std::string>& first = *values.begin();
    // A line for a list of VLANs stays if their values now differ; `run` adds lines for the exceptions.
    if (first && (values.size() > 1 || first == parsed.value)) return;
    if (!first) {
      line = parsed.comment.empty() ? "" : std::string(trim(parsed.comment)) + line_end_;
      return;
    }
    const size_t equals = line.find('=');
    const size_t start = std::max(std::min(line.find_first_not_of(" \t", equals + 1), line.size()), equals + 1);
    const bool needs_space = parsed.comment.find_first_of("#;") == 0;
    line = line.substr(0, start) + quoted_for_file(*parsed.keys.front().setting, *first) + (needs_space ? " " : "") +
           parsed.comment + line_end_;
  }

  // Inserts each addition after its section's last setting. If the top level has none, its additions go before the
  // comments that precede the first heading.
  std::string with(std::map<std::string, std::string>& additions, const std::vector<std::string>& order) const {
    std::map<std::string, size_t> ends;
    for (size_t number = 0; number < lines_.size(); ++number) {
      if (parsed_lines_[number].is_heading || !parsed_lines_[number].keys.empty())
        ends[parsed_lines_[number].section] = number + 1;
    }
    size_t top_end = 0;
    while (top_end < lines_.size() && !parsed_lines_[top_end].is_heading) ++top_end;
    while (top_end > 0 && top_end < lines_.size() && !trim(lines_[top_end - 1]).empty()) --top_end;
    ends.try_emplace("", top_end);
    std::multimap<size_t, std::string> insertions;
    for (const std::string& section : order) {
      const bool is_new = !ends.contains(section);
      const std::string heading =
          is_new ? fmt::format("{1}[{0}]{1}", section.substr(0, section.size() - 1), line_end_) : "";
      insertions.emplace(is_new ? lines_.size() + 1 : ends[section], heading + additions[section]);
    }
    std::string text;
    for (size_t number = 0; number <= lines_.size() + 1; ++number) {
      for (auto [each, end] = insertions.equal_range(number); each != end; ++each) {
        if (!text.empty() && !text.ends_with('\n') && !text.ends_with('\r')) text += line_end_;
        text += each->second;
      }
      if (number < lines_.size()) text += lines_[number];
    }
    return text;
  }

  const Config& wanted_;
  std::vector<std::string> lines_;  // with their ends
  std::vector<ConfigLine> parsed_lines_;
  std::string line_end_ = "\n";
};

}  // namespace

std::vector<Difference> differences(const Config& ours, const Config& theirs) {
  std::map<std::string, Difference> all;
  for (const auto& [key, value] : flattened(ours)) all[key] = {key, value, {}};
  for (const auto& [key, value] : flattened(theirs))
    all.try_emplace(key, Difference{key, {}, {}}).first->second.theirs = value;
  std::vector<Difference> found;
  for (auto& [key, each] : all) {
    if (each.ours != each.theirs) found.push_back(std::move(each));
  }
  return found;
}

std::optional<std::string> why_loads_differently(std::string_view bytes, const Config& wanted) {
  try {
    const std::vector<Difference> changed = differences(wanted, parse_config(bytes, "line"));
    return changed.empty() ? std::nullopt : std::optional(changed.front().key + " would change");
  } catch (const UsageError& error) {
    return error.what();
  }
}

std::string edit_config_text(std::string_view old_bytes, const Config& wanted) {
  if (old_bytes.empty()) return wanted.text();
  try {
    std::string bytes = Editor(old_bytes, wanted).run();
    if (!why_loads_differently(bytes, wanted)) return bytes;
  } catch (const UsageError&) {  // NOLINT(bugprone-empty-catch): it is replaced
  }
  return wanted.text();
}

}  // namespace mldsnoop
