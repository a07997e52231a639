#include "controlplane/service/client.h"

#include <fmt/core.h>
#include <sys/socket.h>

#include <array>
#include <filesystem>

#include "common/errors.h"
#include "common/text.h"
#include "controlplane/config/text_file.h"
#include "controlplane/service/protocol.h"
#include "controlplane/service/screen.h"

namespace mldsnoop {

using namespace protocol;

Client::Client(Descriptor connection, bool json) : connection_(std::move(connection)), json_(json) {
  std::error_code ignored;
  const std::string directory = std::filesystem::current_path(ignored);
  if (directory.find('\n') == std::string::npos) send_request(kSetDirectory, directory);
}

void Client::send_request(char kind, std::string_view text) const {
  if (text.size() + 2 > kLongestRequest)
    throw UsageError(fmt::format("a command is at most {} bytes long", kLongestRequest - 2));
  if (text.find('\n') != std::string_view::npos)
    throw UsageError("a command is one line; put several in a file for -f");
  const std::string request = fmt::format("{} {}\n", kind, text);
  for (std::string_view rest = request; !rest.empty();) {
    const ssize_t size = send(socket(), rest.data(), rest.size(), MSG_NOSIGNAL);
    if (size < 0 && errno != EINTR) throw Failure("the appliance has closed the connection");
    rest.remove_prefix(std::max<ssize_t>(size, 0));
  }
}

void Client::announce_prompt() const { send_request(kAtPrompt, ""); }

void Client::cancel() {
  if (!std::exchange(cancelled_, true)) send_request(kCancel, "");
}

void Client::receive_more(Operator* person) {
  if (person != nullptr && !cancelled_ && !person->wait()) cancel();
  std::array<char, 65536> chunk;
  const ssize_t size = recv(socket(), chunk.data(), chunk.size(), 0);
  if (size == 0 || (size < 0 && errno != EINTR)) throw Failure("the appliance has closed the connection");
  received_.append(chunk.data(), std::max<ssize_t>(size, 0));
}

int Client::receive_answer(const Take& take, Operator* person) {
  cancelled_ = false;
  while (true) {
    while (received_.find('\n') == std::string::npos) receive_more(person);
    const size_t header = received_.find('\n') + 1;
    const char kind = received_[0];
    const auto number =
        header > 3 ? parse_whole_number(std::string_view(received_).substr(2, header - 3)) : std::nullopt;
    if (!number) throw Failure("the other end of the socket is not mldsnoopd");
    received_.erase(0, header);
    if (kind == kEnd || kind == kEndOfSession) {
      ended_ = kind == kEndOfSession;
      return static_cast<int>(*number);
    }
    while (received_.size() < *number) receive_more(person);
    take(kind, std::string_view(received_).substr(0, *number));
    received_.erase(0, *number);
  }
}

int Client::run(std::string_view line, Operator* person) {
  std::string question;
  const auto print = [&](char kind, std::string_view text) {
    if (kind == kQuestion) {
      question = text;
    } else if (person != nullptr && kind == kOutput && !json_) {
      if (!cancelled_ && !person->show(text)) cancel();
    } else {
      FILE* stream = kind == kErrorOutput ? stderr : stdout;
      const bool is_written =
          json_ ? fwrite(text.data(), 1, text.size(), stream) == text.size() : write_lines(stream, text);
      if (!is_written || fflush(stream) != 0) throw Failure("cannot write the output: " + error_text());
    }
  };
  const auto ask = [&] {
    send_request(json_ ? kRunForJson : kRunForText, line);
    return receive_answer(print, person);
  };
  const int status = ask();
  if (question.empty()) return status;
  if (person == nullptr || !person->agrees(question)) return 1;
  send_request(kConfirm, "");
  return ask();
}

std::vector<Suggestion> Client::complete(std::string_view line) {
  send_request(kComplete, line);
  std::string lines;
  receive_answer([&](char, std::string_view text) { lines += text; }, nullptr);
  std::vector<Suggestion> suggestions;
  for (const std::string_view each : split(lines, "\n")) {
    const size_t tab = std::min(each.size(), each.find('\t'));
    suggestions.push_back({std::string(each.substr(0, tab)), std::string(trim(each.substr(tab)))});
  }
  return suggestions;
}

bool is_blank_command(std::string_view line) {
  return trim(line).empty() || trim(line)[0] == '#' || trim(line)[0] == ';';
}

int Client::run_file(const std::string& path) {
  const std::string name = path == "-" ? "standard input" : printable(path);
  const std::vector<std::string> lines = decode_lines(read_small_file(path), name);
  for (size_t index = 0; index < lines.size() && !ended_; ++index) {
    if (is_blank_command(lines[index])) continue;
    int status = 0;
    try {
      status = run(lines[index]);
    } catch (const UsageError& error) {
      throw UsageError(fmt::format("{}:{}: {}", name, index + 1, error.what()));
    }
    if (status == 0) continue;
    fmt::print(stderr, "{0}:{1}: stopped at line {1}: {2}\n", name, index + 1, quote(trim(lines[index])));
    return status;
  }
  return 0;
}

}  // namespace mldsnoop
