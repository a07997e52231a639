#include "controlplane/app/command_line.h"

#include <boost/program_options.hpp>

#include <clocale>
#include <iostream>

#include "common/errors.h"
#include "common/text.h"
#include "common/version.h"
#include "controlplane/service/screen.h"

namespace mldsnoop {
namespace {

namespace po = boost::program_options;

constexpr unsigned kHelpWidth = 80;

std::string long_name(const OptionSpec& option) { return std::string(split(option.name, ",").front()); }

po::options_description describe(const std::vector<OptionSpec>& options) {
  po::options_description description("Options", kHelpWidth);
  for (const OptionSpec& option : options) {
    if (option.value == nullptr) {
      description.add_options()(option.name, option.help);
    } else {
      description.add_options()(option.name, po::value<std::string>()->value_name(option.value), option.help);
    }
  }
  return description;
}

CommandLine parse(const ProgramSpec& program, const std::vector<OptionSpec>& options,
                  const std::vector<std::string>& arguments) {
  std::map<std::string, bool> may_repeat;
  std::vector<std::string> names;
  for (const OptionSpec& option : options) {
    may_repeat[long_name(option)] = option.value == nullptr || std::string_view(option.value).ends_with("...");
    names.push_back("--" + long_name(option));
  }
  // Options cannot be abbreviated: a script that relied on that would break when an option is added.
  const int style = po::command_line_style::default_style & ~po::command_line_style::allow_guessing;
  const po::options_description description = describe(options);
  CommandLine line;
  try {
    for (const po::option& given : po::command_line_parser(arguments).options(description).style(style).run().options) {
      const bool is_word = given.string_key.empty();
      if (is_word && !program.takes_words)
        throw UsageError("unexpected " + quote(given.value.front()) + "; see --help");
      if (!is_word && line.has(given.string_key) && !may_repeat[given.string_key])
        throw UsageError("--" + given.string_key + " is given twice");
      (is_word ? line.words : line.values[given.string_key]).push_back(given.value.empty() ? "" : given.value.front());
    }
  } catch (const po::unknown_option& error) {
    throw UsageError("unknown option " + quote(error.get_option_name()) + "; " +
                     advice(error.get_option_name(), names, "--help lists them"));
  } catch (const po::error& error) {
    throw UsageError(std::string(error.what()) + "; see --help");
  }
  return line;
}

}  // namespace

int run_program(const ProgramSpec& program, const std::vector<std::string>& arguments,
                const std::function<int(const CommandLine&)>& run) {
  const auto fail = [&](const std::string& message, int status) {
    fflush(stdout);
    write_lines(stderr, std::string(program.name) + ": " + printable(message) + '\n');
    return status;
  };
  try {
    // For the line editor, which reads characters in the terminal's encoding.
    std::setlocale(LC_CTYPE, "");
    std::vector<OptionSpec> options = program.options;
    options.insert(options.end(), {{"help,h", nullptr, "show this help"}, {"version", nullptr, "show the version"}});
    const CommandLine line = parse(program, options, arguments);
    if (line.has("help")) std::cout << program.usage << "\n\n" << describe(options);
    if (line.has("version")) std::cout << program.name << ' ' << kVersion << '\n';
    const int status = line.has("help") || line.has("version") ? 0 : run(line);
    return fflush(stdout) == 0 ? status : fail("cannot write the output: " + error_text(), 1);
  } catch (const UsageError& error) {
    return fail(error.what(), 2);
  } catch (const std::bad_alloc&) {
    return fail("out of memory; free some, or lower max-entries", 1);
  } catch (const std::exception& error) {
    return fail(error.what(), 1);
  }
}

}  // namespace mldsnoop
