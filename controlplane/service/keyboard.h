// Reads a terminal's keys while it also watches the control socket and prints the daemon's log. The prompt and the
// pager call it, in mldctl or on the daemon's terminal thread.
#pragma once

#include <poll.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <deque>
#include <functional>
#include <optional>
#include <utility>

#include "controlplane/service/screen.h"

namespace mldsnoop {

inline constexpr char kCtrlC = 3;

// Waits for keys while printing log lines and noticing a closed connection.
class Keyboard {
 public:
  Keyboard(int socket, int log) : socket_(socket), log_(log) {}

  static void print_plainly(std::string_view lines) { write_lines(stderr, lines); }

  // The next key, or nothing at the end of input or when the socket becomes readable. `print_log` gets whole lines.
  std::optional<char> next_key(const std::function<void(std::string_view)>& print_log = print_plainly) {
    while (typed_.empty()) {
      if (ended_ || wait(print_log)) return std::nullopt;
    }
    const char key = typed_.front();
    typed_.pop_front();
    return key;
  }

  // Like `next_key`, but ignores the socket, where more of an answer may be waiting.
  std::optional<char> next_key_during_answer() {
    const int socket = std::exchange(socket_, -1);
    const auto key = next_key();
    socket_ = socket;
    return key;
  }

  // Waits until the socket can be read, or returns false on Ctrl-C. Other keys are kept for the next prompt.
  bool wait_for_answer() {
    while (true) {
      const auto interrupt = std::find(typed_.begin(), typed_.end(), kCtrlC);
      if (interrupt != typed_.end()) {
        typed_.erase(typed_.begin(), interrupt + 1);
        return false;
      }
      if (wait(print_plainly)) return true;
    }
  }

 private:
  // Returns whether the socket has something to read.
  bool wait(const std::function<void(std::string_view)>& print_log) {
    std::array<pollfd, 3> watched{{{ended_ ? -1 : STDIN_FILENO, POLLIN, 0}, {log_, POLLIN, 0}, {socket_, POLLIN, 0}}};
    if (poll(watched.data(), watched.size(), -1) < 0) return false;
    std::array<char, 4096> chunk;
    if (watched[1].revents != 0) {
      log_lines_.append(chunk.data(), std::max<ssize_t>(read(log_, chunk.data(), chunk.size()), 0));
      const size_t whole = log_lines_.rfind('\n') + 1;
      if (whole != 0) print_log(std::string_view(log_lines_).substr(0, whole));
      log_lines_.erase(0, whole);
    }
    if (watched[0].revents != 0) {
      const ssize_t size = read(STDIN_FILENO, chunk.data(), chunk.size());
      ended_ = size == 0 || (size < 0 && errno != EINTR && errno != EAGAIN);
      typed_.insert(typed_.end(), chunk.begin(), chunk.begin() + std::max<ssize_t>(size, 0));
    }
    return watched[2].revents != 0;
  }

  int socket_;
  int log_;
  std::deque<char> typed_;
  std::string log_lines_;
  bool ended_ = false;
};

}  // namespace mldsnoop
