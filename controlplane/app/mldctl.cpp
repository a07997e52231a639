// main() of mldsnoopd's console client, mldctl.
#include <fmt/core.h>

#include "common/text.h"
#include "controlplane/app/command_line.h"
#include "controlplane/console/value.h"
#include "controlplane/service/protocol.h"
#include "controlplane/service/terminal.h"
#include "controlplane/service/unix_socket.h"

namespace mldsnoop {
namespace {

// Joins the arguments into a command line, quoting again any that holds spaces. A single argument is taken as the whole
// command.
std::string command_of(std::vector<std::string> words) {
  for (std::string& word : words) {
    const bool needs_quotes = words.size() > 1 && (word.empty() || word.find_first_of(" \t#") != std::string::npos);
    if (needs_quotes && &word != words.data()) word = fmt::format("\"{}\"", word);
  }
  return join(words, " ");
}

int complete(Client& client, const std::string& line) {
  for (const Suggestion& each : client.complete(line)) {
    if (!each.is_placeholder()) fmt::print("{}\n", each.word);
  }
  return 0;
}

int converse(const CommandLine& line) {
  if (line.has("file") && !line.words.empty()) throw UsageError("give a command or -f FILE, not both");
  const std::string path = line.one("socket").value_or(std::string(protocol::kDefaultSocket));
  Descriptor connection = connect_to(path);
  if (!connection) {
    throw Failure(fmt::format("cannot connect to {}: {}; {}", path, error_text(),
                              errno == EACCES ? "run as root, or as a member of the viewer-group (mldsnoop) to look"
                                              : "start mldsnoopd, or name its socket with --socket"));
  }
  Client client(std::move(connection), line.has("json"));
  if (const auto partial = line.one("complete")) return complete(client, *partial);
  if (!line.words.empty()) return client.run(command_of(line.words));
  if (line.has("file") || isatty(STDIN_FILENO) == 0) return client.run_file(line.one("file").value_or("-"));
  run_prompt(client);
  return 0;
}

int run(const CommandLine& line) {
  try {
    return converse(line);
  } catch (const std::runtime_error& error) {
    if (line.has("json")) fmt::print("{}\n", Value(Object{{"error", error.what()}}).json());
    throw;
  }
}

}  // namespace
}  // namespace mldsnoop

int main(int argc, char** argv) {
  const mldsnoop::ProgramSpec program{
      "mldctl",
      "Usage: mldctl [--socket PATH] [--json] [-f FILE] [COMMAND WORDS...]\n\n"
      "The console of a running mldsnoopd: one command, a file of them, or a prompt.\nThe command help lists the "
      "others.",
      {{"socket", "PATH", "the appliance's socket (default /run/mldsnoop/mldsnoopd.sock)"},
       {"json", nullptr, "print each answer as one line of JSON"},
       {"file,f", "FILE", "run the commands in FILE, or - for standard input, up to the first that fails"},
       {"complete", "LINE", "print the words that may end LINE, for shell completion"}},
      true};
  return mldsnoop::run_program(program, {argv + 1, argv + argc}, mldsnoop::run);
}
