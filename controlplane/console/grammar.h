// Parses and completes command lines against patterns such as "explain GROUP [source ADDRESS] [detail]". The Console
// calls it, on the control thread.
//
// Lower-case words are keywords, which may be shortened while they stay unique. Upper-case words are placeholders; one
// that ends in ... takes the rest of the line. Bracketed parts are optional and may come in any order.
#pragma once

#include <functional>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

namespace mldsnoop {

struct Suggestion {
  std::string word;  // a placeholder is shown in angle brackets, and is never inserted
  std::string help;

  bool is_placeholder() const { return word.starts_with('<'); }
};

// A command's arguments, keyed by the option's keyword or else by the placeholder's name. A keyword with no value maps
// to "".
using Arguments = std::map<std::string, std::string, std::less<>>;

class Grammar {
 public:
  // What may stand for a placeholder, given the arguments so far and the letters typed.
  using Suggest = std::function<std::vector<Suggestion>(const std::string& placeholder, const Arguments&,
                                                        const std::string& typed)>;

  // The keywords that a value may belong to when it is typed without one.
  using Imply = std::function<std::vector<std::string>(const std::string& word)>;

  struct Match {
    size_t pattern;
    Arguments arguments;
    bool is_spelled_out;  // its last keyword was not shortened
  };

  // With `takes_bare_values`, an option's keyword may be left out where `imply` finds just one for the value.
  void add(const std::string& pattern, const std::string& help, bool takes_bare_values = false);
  void set_implied_keywords(Imply imply) { imply_ = std::move(imply); }
  // Names keywords that lose to any other keyword with the same prefix, so that adding them breaks no abbreviation.
  void set_low_priority(std::set<std::string> words) { low_priority_ = std::move(words); }

  // Throws UsageError, naming a word that is close, or those that fit.
  Match parse(std::string_view line) const;
  // What may stand where the line ends. Throws if what comes before is wrong.
  std::vector<Suggestion> complete(std::string_view line, const Suggest& suggest) const;
  // The patterns that start with these words.
  std::vector<size_t> starting_with(std::string_view line) const;

 private:
  struct Option {
    std::string keyword;      // empty for a bare placeholder
    std::string placeholder;  // empty for a bare keyword

    const std::string& name() const { return keyword.empty() ? placeholder : keyword; }
  };
  struct Pattern {
    std::string text;
    std::string help;
    std::vector<std::string> head;
    std::vector<Option> options;
    bool takes_bare_values;
  };
  struct Walk;

  std::string choose_keyword(const std::string& word, const std::vector<std::string>& keywords) const;
  Walk walk(const std::vector<std::string>& words) const;
  void take_head_word(Walk& walk, const std::string& word) const;
  void take_option_word(Walk& walk, const std::string& word) const;
  bool take_bare_value(Walk& walk, const std::string& word, const std::vector<std::string>& keywords) const;
  std::vector<std::string> bare_placeholders(const Walk& walk, const Pattern& pattern) const;
  std::optional<size_t> finished_pattern(const Walk& walk) const;
  std::vector<std::string> next_head_words(const Walk& walk) const;

  std::vector<Pattern> patterns_;
  std::set<std::string> low_priority_;
  Imply imply_;
};

// Splits at spaces, but not within quotation marks, and stops at a word that starts with #. Throws UsageError.
std::vector<std::string> split_words(std::string_view line);

}  // namespace mldsnoop
