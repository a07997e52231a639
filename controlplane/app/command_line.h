// Option parsing, --help, --version and exit statuses, on top of Boost.Program_options. Every program's main() calls
// run_program, on its main thread.
#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

namespace mldsnoop {

struct OptionSpec {
  const char* name;   // "long" or "long,s"
  const char* value;  // the argument's name in --help, ending in ... if repeatable; null for a flag
  const char* help;
};

struct ProgramSpec {
  const char* name;
  const char* usage;
  std::vector<OptionSpec> options;
  bool takes_words = false;
};

// The options that were given, by long name, and the positional arguments in `words`.
class CommandLine {
 public:
  bool has(const std::string& name) const { return values.contains(name); }
  std::vector<std::string> all(const std::string& name) const {
    return has(name) ? values.at(name) : std::vector<std::string>();
  }
  std::optional<std::string> one(const std::string& name) const {
    return has(name) ? std::optional(values.at(name).front()) : std::nullopt;
  }

  std::map<std::string, std::vector<std::string>> values;
  std::vector<std::string> words;
};

// Returns the exit status: `run`'s, or 2 after a UsageError and 1 after any other exception.
int run_program(const ProgramSpec& program, const std::vector<std::string>& arguments,
                const std::function<int(const CommandLine&)>& run);

}  // namespace mldsnoop
