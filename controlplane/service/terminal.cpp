#include "controlplane/service/terminal.h"

#include <fmt/core.h>
#include <histedit.h>

#include <algorithm>
#include <memory>

#include "common/errors.h"
#include "common/text.h"
#include "controlplane/service/pager.h"

namespace mldsnoop {
namespace {

// The path of the command history, or "" if HOME is not set.
std::string history_file() {
  const char* home = std::getenv("HOME");  // NOLINT(concurrency-mt-unsafe): nothing sets any
  return home != nullptr && *home != 0 ? std::string(home) + "/.mldsnoop_history" : "";
}

// Whether to page the command's output. That of `monitor` never ends, and should not wait for a key.
bool wants_pauses(std::string_view line) {
  const std::string typed = lower_case(trim(line));
  const std::string_view filter =
      trim(std::string_view(typed).substr(std::min(typed.rfind('|'), typed.size() - 1) + 1));
  return !std::string_view("monitor").starts_with(typed.substr(0, typed.find_first_of(" |"))) &&
         (filter.empty() || !std::string_view("no-more").starts_with(filter));
}

class LineEditor {
 public:
  LineEditor(Client& client, Keyboard& keyboard) : client_(client), keyboard_(keyboard) {
    EditLine* editor = editor_.get();
    HistEvent ignored{};
    history(history_.get(), &ignored, H_SETSIZE, 1000);
    history(history_.get(), &ignored, H_SETUNIQUE, 1);
    history(history_.get(), &ignored, H_LOAD, history_file().c_str());
    el_set(editor, EL_CLIENTDATA, this);
    el_set(editor, EL_EDITOR, "emacs");
    el_set(editor, EL_HIST, history, history_.get());
    el_set(editor, EL_PROMPT, +[](EditLine*) { return "mldsnoop> "; });
    el_set(editor, EL_GETCFN, +[](EditLine* each, wchar_t* key) { return of(each).read_key(*key); });
    // Ctrl-C is a key here, so that it cannot end the appliance by a slip of the hand.
    el_set(editor, EL_SETTY, "-d", "-isig", nullptr);
    bind<&LineEditor::complete>(L"complete", L"^I");
    bind<&LineEditor::list>(L"list", L"?");
    bind<&LineEditor::abandon>(L"abandon", L"^C");
    el_set(editor, EL_BIND, "^W", "ed-delete-prev-word", nullptr);
    el_set(editor, EL_BIND, "^R", "em-inc-search-prev", nullptr);
    el_set(editor, EL_BIND, "\\e[3~", "ed-delete-next-char", nullptr);
    el_set(editor, EL_PREP_TERM, 1);
  }

  std::optional<std::string> read_line() {
    int size = 0;
    const char* line = el_gets(editor_.get(), &size);
    // Stays in raw mode while the command runs, so that keys typed ahead are neither echoed nor turned into signals.
    el_set(editor_.get(), EL_PREP_TERM, 1);
    if (line == nullptr) return std::nullopt;
    std::string command(trim(line));
    HistEvent ignored{};
    if (command.empty()) return command;
    history(history_.get(), &ignored, H_ENTER, command.c_str());
    history(history_.get(), &ignored, H_SAVE, history_file().c_str());
    return command;
  }

 private:
  static LineEditor& of(EditLine* editor) {
    void* self = nullptr;
    el_get(editor, EL_CLIENTDATA, &self);
    return *static_cast<LineEditor*>(self);
  }

  // Binds a key to a method, whose exceptions must not pass through libedit. The names are wide strings because el_set
  // leaks its copies of narrow ones.
  template <unsigned char (LineEditor::*Action)()>
  void bind(const wchar_t* name, const wchar_t* key) {
    el_wset(
        editor_.get(), EL_ADDFN, name, name, +[](EditLine* editor, wint_t) -> unsigned char {
          try {
            return (of(editor).*Action)();
          } catch (const std::exception&) {
            return CC_ERROR;
          }
        });
    el_wset(editor_.get(), EL_BIND, key, name, nullptr);
  }

  int read_key(wchar_t& key) {
    const auto print_above_prompt = [this](std::string_view lines) {
      fmt::print("\r\033[J");
      write_lines(stdout, lines);
      el_set(editor_.get(), EL_REFRESH);
    };
    std::mbstate_t state{};
    while (const auto byte = keyboard_.next_key(print_above_prompt)) {
      const auto length = static_cast<ssize_t>(std::mbrtowc(&key, &*byte, 1, &state));
      if (length >= 0) return 1;
      if (length == -1) state = {};
    }
    return 0;
  }

  std::string before_cursor() const {
    const LineInfo* line = el_line(editor_.get());
    return {line->buffer, line->cursor};
  }

  static unsigned char show(const std::vector<Suggestion>& suggestions) {
    size_t width = 0;
    for (const Suggestion& each : suggestions) width = std::max(width, each.word.size());
    fmt::print("\n{}", suggestions.empty() ? "  Nothing matches.\n" : "");
    for (const Suggestion& each : suggestions)
      write_lines(stdout, fmt::format("  {:<{}}  {}\n", each.word, width, each.help));
    return CC_REDISPLAY;
  }

  unsigned char list() { return show(client_.complete(before_cursor())); }

  unsigned char complete() {
    const std::string line = before_cursor();
    const std::vector<Suggestion> all = client_.complete(line);
    std::vector<Suggestion> words = all;
    std::erase_if(words, [](const Suggestion& each) { return each.is_placeholder(); });
    if (words.empty()) return all.empty() ? CC_ERROR : show(all);
    std::string common = words[0].word;
    for (const Suggestion& each : words) {
      common.erase(std::mismatch(common.begin(), common.end(), each.word.begin(), each.word.end()).first, common.end());
    }
    if (words.size() == 1 && !common.ends_with('.')) common += ' ';
    const size_t typed = line.size() - (line.rfind(' ') + 1);
    if (common.size() <= typed) return show(all);
    el_deletestr(editor_.get(), static_cast<int>(typed));
    el_insertstr(editor_.get(), common.c_str());
    return CC_REFRESH;
  }

  unsigned char abandon() {
    const LineInfo* line = el_line(editor_.get());
    const auto length = static_cast<int>(line->lastchar - line->buffer);
    el_cursor(editor_.get(), length);
    el_deletestr(editor_.get(), static_cast<int>(el_wline(editor_.get())->cursor - el_wline(editor_.get())->buffer));
    fmt::print("^C\n");
    return CC_REDISPLAY;
  }

  Client& client_;
  Keyboard& keyboard_;
  std::unique_ptr<History, void (*)(History*)> history_{history_init(), history_end};
  std::unique_ptr<EditLine, void (*)(EditLine*)> editor_{el_init("mldsnoop", stdin, stdout, stderr), el_end};
};

std::optional<std::string> read_plain_line(Keyboard& keyboard) {
  std::string line;
  while (const auto key = keyboard.next_key()) {
    if (*key == '\n') return line;
    line += *key;
  }
  return line.empty() ? std::nullopt : std::optional(line);
}

}  // namespace

void run_prompt(Client& client, int log) {
  Keyboard keyboard(client.socket(), log);
  std::optional<LineEditor> editor;
  if (isatty(STDIN_FILENO) != 0 && isatty(STDOUT_FILENO) != 0) {
    editor.emplace(client, keyboard);
    client.announce_prompt();
  }
  while (!client.session_ended()) {
    const auto line = editor ? editor->read_line() : read_plain_line(keyboard);
    if (!line) break;
    try {
      if (is_blank_command(*line)) continue;
      Pager pager(keyboard, editor && wants_pauses(*line));
      client.run(*line, &pager);
    } catch (const UsageError& error) {
      fmt::print(stderr, "error: {}\n", error.what());
    }
  }
  if (editor && !client.session_ended()) fmt::print("\n");
}

}  // namespace mldsnoop
