#include "controlplane/service/screen.h"

#include <sys/ioctl.h>

#include "common/text.h"

namespace mldsnoop {
namespace {

std::vector<std::string> lines_of(std::string_view text) {
  std::vector<std::string> lines;
  for (; !text.empty(); text.remove_prefix(lines.back().size()))
    lines.emplace_back(text.substr(0, std::min(text.find('\n'), text.size() - 1) + 1));
  return lines;
}

}  // namespace

ScreenSize screen_size(FILE* stream) {
  winsize size{};
  return ioctl(fileno(stream), TIOCGWINSZ, &size) == 0 && size.ws_col >= 20 ? ScreenSize{size.ws_row, size.ws_col}
                                                                            : ScreenSize();
}

std::vector<std::string> screen_lines(FILE* stream, std::string_view text) {
  const size_t columns = screen_size(stream).columns;
  if (columns == 0) return lines_of(text);
  std::string fitted;
  for (const std::string& line : lines_of(text)) {
    const size_t end = line.size() - (line.ends_with('\n') ? 1 : 0);
    fitted += wrapped(std::string_view(line).substr(0, end), columns) + line.substr(end);
  }
  return lines_of(fitted);
}

bool write_lines(FILE* stream, std::string_view text) {
  const std::string fitted = screen_size(stream).columns != 0 ? join(screen_lines(stream, text), "") : "";
  if (!fitted.empty()) text = fitted;
  return text.empty() || fwrite(text.data(), 1, text.size(), stream) == text.size();
}

}  // namespace mldsnoop
