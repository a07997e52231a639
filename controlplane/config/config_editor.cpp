#include "controlplane/config/config_editor.h"

#include <fmt/core.h>

#include <set>

#include "common/errors.h"
#include "common/text.h"
#include "controlplane/config/text_file.h"
#include "controlplane/config/values.h"

namespace mldsnoop {
namespace {

std::map<std::string, std::string> flattened(const Config& config) {
  std::map<std::string, std::string> values;
  for (const auto& [key, value] : config.entries()) values[key.text()] = value;
  for (const std::string& name : config.port_names()) {
    if (!values.contains("port." + name + ".device")) values["port." + name] = "attached";
  }
  for (const std::string& prefix : config.named_sections()) {
    const auto next = values.lower_bound(prefix);
    if (!prefix.starts_with("port.") && (next == values.end() || !next->first.starts_with(prefix)))
      values[prefix.substr(0, prefix.size() - 1)] = "empty";
  }
  return values;
}

// Up to this many VLANs get a line each, and more share a section for their list.
constexpr size_t kMostSingleVlans = 8;

std::set<std::string> sections_in(const Config& config) {
  const std::vector<std::string> prefixes = config.named_sections();
  return {prefixes.begin(), prefixes.end()};
}

class Editor {
 public:
  Editor(std::string_view bytes, const Config& wanted)
      : wanted_(wanted), wanted_sections_(sections_in(wanted)), lines_(raw_lines(bytes)) {
    parse_config(bytes, "", &parsed_lines_);
    // A last line that holds only a byte-order mark has no parsed entry, so add one.
    parsed_lines_.resize(lines_.size(), {parsed_lines_.empty() ? "" : parsed_lines_.back().section});
    if (!lines_.empty() && lines_.front().ends_with("\r\n")) line_end_ = "\r\n";
    for (const ConfigLine& line : parsed_lines_) {
      if (line.is_heading) headings_.insert(line.section);
      if (line.keys.size() == 1 && line.keys.front().vlan) single_keys_.insert(line.keys.front().text());
    }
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
    for (const auto& [section, line] : missing_lines(revised)) add(section, line);
    const std::set<std::string> present = sections_in(revised);
    for (const std::string& section : wanted_.named_sections()) {
      if (!present.contains(section)) add(section, "");
    }
    return with(additions, order);
  }

 private:
  // The lines that `revised` lacks, each with its section.
  std::vector<std::pair<std::string, std::string>> missing_lines(const Config& revised) const {
    std::vector<std::pair<SettingKey, std::string>> missing;
    std::map<std::string, VlanSet> vlans_by_line;
    for (const auto& [key, value] : wanted_.entries()) {
      const auto old = revised.value_of(key);
      if (old == value) continue;
      missing.emplace_back(
          key, fmt::format("{} = {}{}", key.setting->name, quoted_for_file(*key.setting, value), line_end_));
      // Only a VLAN's own section can override a list's value.
      if (key.vlan && !old) vlans_by_line[missing.back().second].set(*key.vlan);
    }
    std::vector<std::pair<std::string, std::string>> lines;
    for (const auto& [line, vlans] : vlans_by_line) {
      const std::string list = "vlan." + values::VlanList::write(vlans) + ".";
      if (vlans.count() <= kMostSingleVlans && (vlans.count() == 1 || !headings_.contains(list))) continue;
      lines.emplace_back(list, line);
      std::erase_if(missing, [&each = line, &listed = vlans](const auto& entry) {
        return entry.first.vlan && listed[*entry.first.vlan] && entry.second == each;
      });
    }
    for (const auto& [key, line] : missing) lines.emplace_back(key.prefix(), line);
    return lines;
  }

  // The value that a line should have, or none if it should go. A line for a list of VLANs stays if only a few of them
  // now differ, and `run` adds lines for those.
  std::optional<std::string> value_for(const ConfigLine& parsed) const {
    if (parsed.keys.size() == 1) return wanted_.value_of(parsed.keys.front());
    std::set<std::string> found;
    size_t exceptions = 0;
    for (const SettingKey& key : parsed.keys) {
      const auto value = wanted_.value_of(key);
      if (!value) return std::nullopt;
      if (single_keys_.contains(key.text())) continue;
      found.insert(*value);
      exceptions += *value != parsed.value ? 1 : 0;
    }
    if (found.size() == 1) return *found.begin();
    return exceptions <= kMostSingleVlans ? std::optional(parsed.value) : std::nullopt;
  }

  void revise(std::string& line, ConfigLine& parsed) const {
    if (parsed.is_heading && !parsed.section.starts_with("vlan.") && !wanted_sections_.contains(parsed.section))
      line.erase(0, line.find_first_of("#;"));
    if (parsed.keys.empty()) return;
    const std::optional<std::string> value = value_for(parsed);
    if (value == parsed.value) return;
    if (!value) {
      line = parsed.comment.empty() ? "" : std::string(trim(parsed.comment)) + line_end_;
      return;
    }
    const size_t equals = line.find('=');
    const size_t start = std::max(std::min(line.find_first_not_of(" \t", equals + 1), line.size()), equals + 1);
    const bool needs_space = parsed.comment.find_first_of("#;") == 0;
    line = line.substr(0, start) + quoted_for_file(*parsed.keys.front().setting, *value) + (needs_space ? " " : "") +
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
  std::set<std::string> wanted_sections_;
  std::vector<std::string> lines_;  // with their ends
  std::vector<ConfigLine> parsed_lines_;
  std::set<std::string> headings_;
  std::set<std::string> single_keys_;  // of VLANs that have a line of their own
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
