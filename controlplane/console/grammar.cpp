#include "controlplane/console/grammar.h"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>
#include <utility>

#include "common/errors.h"
#include "common/text.h"

namespace mldsnoop {
namespace {

bool is_placeholder(std::string_view token) { return token[0] >= 'A' && token[0] <= 'Z'; }
bool takes_the_rest(std::string_view token) { return token.ends_with("..."); }
std::string argument_name(std::string_view placeholder) {
  return std::string(placeholder.substr(0, placeholder.find('.')));
}

}  // namespace

std::string Grammar::choose_keyword(const std::string& word, const std::vector<std::string>& keywords) const {
  const std::string typed = lower_case(word);
  std::vector<std::string> matches;
  std::vector<std::string> firm;
  for (const std::string& keyword : keywords) {
    if (keyword == typed) return keyword;
    if (typed.empty() || !keyword.starts_with(typed)) continue;
    matches.push_back(keyword);
    if (!low_priority_.contains(keyword)) firm.push_back(keyword);
  }
  if (matches.size() == 1 || firm.size() == 1) return firm.empty() ? matches[0] : firm[0];
  if (matches.empty()) throw UsageError(fmt::format("unknown word {}; {}", quote(word), advice(typed, keywords)));
  throw UsageError(fmt::format("{} is ambiguous: {}", quote(word), join(matches, ", ")));
}

struct Grammar::Walk {
  std::vector<size_t> candidates;
  size_t position = 0;  // how many words of the patterns' heads have been matched
  Arguments arguments{};
  const Option* awaiting = nullptr;  // the option whose value must come next
  bool is_spelled_out = false;
  std::string* rest = nullptr;  // takes every further word
};

std::vector<std::string> split_words(std::string_view line) {
  std::vector<std::string> words;
  while (!(line = trim(line)).empty() && line[0] != '#') {
    std::string& word = words.emplace_back();
    while (!line.empty() && line[0] != ' ' && line[0] != '\t') {
      const bool quoted = line[0] == '"' || (line[0] == '\'' && word.empty());
      const size_t end = quoted ? line.find(line[0], 1) : 0;
      if (end == std::string_view::npos) throw UsageError("a quotation mark is not closed");
      word += quoted ? line.substr(1, end - 1) : line.substr(0, 1);
      line.remove_prefix(end + 1);
    }
    if (word.find('\0') != std::string::npos) throw UsageError("a command cannot hold a zero byte");
  }
  return words;
}

void Grammar::add(const std::string& pattern, const std::string& help, bool takes_bare_values) {
  Pattern& parsed = patterns_.emplace_back(Pattern{pattern, help, {}, {}, takes_bare_values});
  const size_t bracket = std::min(pattern.size(), pattern.find('['));
  for (const std::string_view token : split(std::string_view(pattern).substr(0, bracket), " "))
    parsed.head.emplace_back(token);
  for (const std::string_view option : split(std::string_view(pattern).substr(bracket), "[]")) {
    Option& parts = parsed.options.emplace_back();
    for (const std::string_view token : split(option, " "))
      (is_placeholder(token) ? parts.placeholder : parts.keyword) = token;
  }
}

std::vector<std::string> Grammar::next_head_words(const Walk& walk) const {
  std::vector<std::string> words;
  for (const size_t index : walk.candidates) {
    const auto& head = patterns_[index].head;
    if (head.size() > walk.position && std::find(words.begin(), words.end(), head[walk.position]) == words.end()) {
      words.push_back(head[walk.position]);
    }
  }
  return words;
}

std::optional<size_t> Grammar::finished_pattern(const Walk& walk) const {
  const auto found = std::find_if(walk.candidates.begin(), walk.candidates.end(),
                                  [&](size_t index) { return patterns_[index].head.size() == walk.position; });
  return found != walk.candidates.end() ? std::optional(*found) : std::nullopt;
}

void Grammar::take_head_word(Walk& walk, const std::string& word) const {
  const std::vector<std::string> expected = next_head_words(walk);
  const auto placeholder = std::find_if(expected.begin(), expected.end(), is_placeholder);
  // Where a placeholder could stand too, a word needs two letters to be taken for a keyword.
  const auto fits = [&](const std::string& each) { return word.size() >= 2 && each.starts_with(lower_case(word)); };
  const bool is_keyword = placeholder == expected.end() || std::any_of(expected.begin(), expected.end(), fits);
  const std::string token = is_keyword ? choose_keyword(word, expected) : *placeholder;
  std::erase_if(walk.candidates, [&](size_t index) {
    return patterns_[index].head.size() <= walk.position || patterns_[index].head[walk.position] != token;
  });
  ++walk.position;
  if (is_keyword) {
    walk.is_spelled_out = token == lower_case(word);
    return;
  }
  std::string& value = walk.arguments[argument_name(token)] = word;
  if (takes_the_rest(token)) walk.rest = &value;
}

// A word that starts a keyword is that keyword, so that a port's name changes the meaning of no abbreviation.
bool Grammar::take_bare_value(Walk& walk, const std::string& word, const std::vector<std::string>& keywords) const {
  const auto is_abbreviated = [&](const std::string& keyword) { return keyword.starts_with(lower_case(word)); };
  if (!imply_ || std::any_of(keywords.begin(), keywords.end(), is_abbreviated)) return false;
  std::vector<std::string> implied = imply_(word);
  std::erase_if(implied,
                [&](const std::string& each) { return std::count(keywords.begin(), keywords.end(), each) == 0; });
  if (implied.size() > 1)
    throw UsageError(fmt::format("{} is ambiguous; put {} before it", quote(word), join(implied, " or ")));
  if (!implied.empty()) walk.arguments[implied.front()] = word;
  return !implied.empty();
}

// The placeholders whose values completion offers without their keywords.
std::vector<std::string> Grammar::bare_placeholders(const Walk& walk, const Pattern& pattern) const {
  std::vector<std::string> placeholders;
  if (!imply_ || !pattern.takes_bare_values) return placeholders;
  for (const Option& option : pattern.options) {
    const bool is_named = option.keyword == "port" || option.keyword == "host" || option.keyword == "mac";
    if (is_named && !walk.arguments.contains(option.keyword)) placeholders.push_back(option.placeholder);
  }
  return placeholders;
}

void Grammar::take_option_word(Walk& walk, const std::string& word) const {
  const Pattern& pattern = patterns_[walk.candidates.front()];
  const bool is_a_keyword = std::any_of(pattern.options.begin(), pattern.options.end(),
                                        [&](const Option& each) { return !word.empty() && each.keyword == word; });
  std::vector<std::string> keywords;
  for (const Option& option : pattern.options) {
    if (walk.arguments.contains(argument_name(option.name()))) continue;
    if (option.keyword.empty() && !is_a_keyword) {
      std::string& value = walk.arguments[argument_name(option.placeholder)] = word;
      if (takes_the_rest(option.placeholder)) walk.rest = &value;
      return;
    }
    if (!option.keyword.empty()) keywords.push_back(option.keyword);
  }
  if (keywords.empty() || walk.arguments.contains(lower_case(word))) {
    throw UsageError(fmt::format("unexpected {}; the form is: {}", quote(word), pattern.text));
  }
  if (pattern.takes_bare_values && take_bare_value(walk, word, keywords)) return;
  const std::string keyword = choose_keyword(word, keywords);
  walk.arguments[keyword] = "";
  for (const Option& option : pattern.options) {
    if (option.keyword == keyword && !option.placeholder.empty()) walk.awaiting = &option;
  }
}

Grammar::Walk Grammar::walk(const std::vector<std::string>& words) const {
  Walk walk{std::vector<size_t>(patterns_.size())};
  std::iota(walk.candidates.begin(), walk.candidates.end(), 0);
  for (const std::string& word : words) {
    if (walk.rest != nullptr) {
      walk.rest->append(" ").append(word);
    } else if (walk.awaiting != nullptr) {
      walk.arguments[std::exchange(walk.awaiting, nullptr)->keyword] = word;
    } else if (next_head_words(walk).empty()) {
      take_option_word(walk, word);
    } else {
      take_head_word(walk, word);
    }
  }
  return walk;
}

Grammar::Match Grammar::parse(std::string_view line) const {
  Walk walked = walk(split_words(line));
  if (walked.awaiting != nullptr) {
    throw UsageError(fmt::format("expected {} after \"{}\"", walked.awaiting->placeholder, walked.awaiting->keyword));
  }
  const auto pattern = finished_pattern(walked);
  if (!pattern) throw UsageError("the command is incomplete; next comes " + join(next_head_words(walked), ", "));
  return {*pattern, std::move(walked.arguments), walked.is_spelled_out};
}

std::vector<size_t> Grammar::starting_with(std::string_view line) const { return walk(split_words(line)).candidates; }

std::vector<Suggestion> Grammar::complete(std::string_view line, const Suggest& suggest) const {
  std::vector<std::string> words = split_words(line);
  std::string typed;
  if (!words.empty() && line.back() != ' ') {
    typed = words.back();
    words.pop_back();
  }
  const Walk walked = walk(words);
  std::vector<Suggestion> all;
  const auto offer = [&](const std::string& token, const std::string& help) {
    for (Suggestion& each : is_placeholder(token) ? suggest(argument_name(token), walked.arguments, typed)
                                                  : std::vector{Suggestion{token, help}}) {
      if (each.is_placeholder() || lower_case(each.word).starts_with(lower_case(typed))) all.push_back(std::move(each));
    }
  };
  if (walked.awaiting != nullptr) {
    offer(walked.awaiting->placeholder, "");
    return all;
  }
  for (const std::string& token : next_head_words(walked)) {
    Walk ahead = {walked.candidates, walked.position};
    if (!is_placeholder(token)) take_head_word(ahead, token);
    offer(token,
          ahead.candidates.size() == 1 ? patterns_[ahead.candidates[0]].help : join(next_head_words(ahead), ", "));
  }
  const auto index = finished_pattern(walked);
  if (!index) return all;
  for (const Option& option : patterns_[*index].options) {
    if (!walked.arguments.contains(argument_name(option.name()))) offer(option.name(), option.placeholder);
  }
  if (typed.empty()) all.push_back({"<Enter>", patterns_[*index].help});
  if (!all.empty()) return all;
  for (const std::string& placeholder : bare_placeholders(walked, patterns_[*index])) offer(placeholder, "");
  std::erase_if(all, std::mem_fn(&Suggestion::is_placeholder));
  return all;
}

}  // namespace mldsnoop
