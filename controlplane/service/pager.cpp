#include "controlplane/service/pager.h"

#include "common/text.h"

namespace mldsnoop {
namespace {

void put(const std::string& text) {
  fputs(text.c_str(), stdout);
  fflush(stdout);
}

}  // namespace

bool Pager::show(std::string_view lines) {
  const size_t rows = pauses_ ? screen_size(stdout).rows : 0;
  for (const std::string& line : screen_lines(stdout, lines)) {
    if (rows > 2 && shown_ >= rows - 1) {
      put("--More-- (Space, Enter or q)");
      const char key = keyboard_.next_key_during_answer().value_or('q');
      put("\r\033[K");
      if (key == 'q' || key == 'Q' || key == kCtrlC) return false;
      shown_ = key == '\r' || key == '\n' ? rows - 2 : 0;
    }
    fputs(line.c_str(), stdout);
    ++shown_;
  }
  return fflush(stdout) == 0;
}

bool Pager::agrees(std::string_view question) {
  constexpr char kDelete = 0x7f;
  write_lines(stdout, std::string(question) + " [y/N]");
  put(" ");
  std::string answer;
  char key = 0;
  while ((key = keyboard_.next_key().value_or(kCtrlC)) != '\r' && key != '\n' && key != kCtrlC) {
    if (key == kDelete && !answer.empty()) {
      answer.pop_back();
      put("\b \b");
    } else if (key >= ' ' && key < kDelete) {
      answer += key;
      put({key});
    }
  }
  answer = lower_case(trim(answer));
  const bool is_yes = key != kCtrlC && (answer == "y" || answer == "yes");
  put(is_yes ? "\n" : "\nNothing was done.\n");
  return is_yes;
}

}  // namespace mldsnoop
