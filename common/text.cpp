#include "common/text.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <numeric>
#include <utility>

namespace mldsnoop {
namespace {

constexpr size_t kLongestQuotation = 80;

// The length of the printable character that the text starts with, or zero.
size_t printable_length(std::string_view text) {
  const auto byte = [&](size_t at) -> unsigned { return at < text.size() ? static_cast<unsigned char>(text[at]) : 0; };
  if (byte(0) < 0x80) return byte(0) >= 0x20 && byte(0) != 0x7f ? 1 : 0;
  if (byte(0) < 0xc2 || byte(0) > 0xf4) return 0;
  const size_t length = byte(0) < 0xe0 ? 2 : byte(0) < 0xf0 ? 3 : 4;
  unsigned code = byte(0) & (0x7f >> length);
  for (size_t at = 1; at < length; ++at) {
    if ((byte(at) & 0xc0) != 0x80) return 0;
    code = code << 6 | (byte(at) & 0x3f);
  }
  const unsigned smallest = length == 2 ? 0xa0 : length == 3 ? 0x800 : 0x10000;
  const bool reorders_text = (code >= 0x202a && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);
  return code < smallest || code > 0x10ffff || (code >= 0xd800 && code < 0xe000) || reorders_text ? 0 : length;
}

// Swapping two neighbours counts as one edit.
size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::vector<size_t>> cost(a.size() + 1, std::vector<size_t>(b.size() + 1));
  std::iota(cost[0].begin(), cost[0].end(), 0);
  for (size_t i = 1; i <= a.size(); ++i) {
    cost[i][0] = i;
    for (size_t j = 1; j <= b.size(); ++j) {
      cost[i][j] =
          std::min({cost[i - 1][j] + 1, cost[i][j - 1] + 1, cost[i - 1][j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1)});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
        cost[i][j] = std::min(cost[i][j], cost[i - 2][j - 2] + 1);
    }
  }
  return cost.back().back();
}

}  // namespace

std::string_view trim(std::string_view text) {
  constexpr std::string_view kSpace = " \t\r\n\f\v";
  text.remove_prefix(std::min(text.size(), text.find_first_not_of(kSpace)));
  return text.substr(0, text.find_last_not_of(kSpace) + 1);
}

std::string lower_case(std::string_view text) {
  std::string lowered(text);
  for (char& letter : lowered) {
    if (letter >= 'A' && letter <= 'Z') letter = static_cast<char>(letter - 'A' + 'a');
  }
  return lowered;
}

std::vector<std::string_view> split(std::string_view text, std::string_view separators) {
  std::vector<std::string_view> parts;
  while (!text.empty()) {
    const std::string_view part = text.substr(0, text.find_first_of(separators));
    if (!trim(part).empty()) parts.push_back(trim(part));
    text.remove_prefix(std::min(text.size(), part.size() + 1));
  }
  return parts;
}

std::string join(const std::vector<std::string>& parts, std::string_view separator) {
  std::string joined;
  for (const std::string& part : parts) joined.append(&part == parts.data() ? "" : separator).append(part);
  return joined;
}

std::string printable(std::string_view text) {
  std::string safe;
  while (!text.empty()) {
    const size_t length = printable_length(text);
    safe += length != 0 ? text.substr(0, length) : "?";
    text.remove_prefix(std::max<size_t>(length, 1));
  }
  return safe;
}

std::string quote(std::string_view text) {
  return std::string("\"")
      .append(printable(text.substr(0, kLongestQuotation)))
      .append(text.size() > kLongestQuotation ? "...\"" : "\"");
}

std::vector<std::string> close_to(std::string_view word, const std::vector<std::string>& candidates) {
  constexpr size_t kMostOffered = 4;
  const std::string typed = lower_case(word.substr(0, kLongestQuotation));
  std::vector<std::string> best;
  size_t fewest = typed.size() < 3 ? 0 : typed.size() < 8 ? 1 : 2;
  for (const std::string& candidate : candidates) {
    const size_t edits = edit_distance(typed, lower_case(candidate));
    if (edits > fewest) continue;
    if (std::exchange(fewest, edits) != edits) best.clear();
    best.push_back(candidate);
  }
  if (best.empty() && typed.size() >= 4) {
    std::copy_if(candidates.begin(), candidates.end(), std::back_inserter(best),
                 [&](const std::string& each) { return lower_case(each).find(typed) != std::string::npos; });
  }
  return best.size() <= kMostOffered ? best : std::vector<std::string>();
}

std::string advice(std::string_view word, const std::vector<std::string>& candidates, const std::string& otherwise) {
  const std::vector<std::string> close = close_to(word, candidates);
  if (!close.empty()) return "did you mean \"" + join(close, "\" or \"") + "\"?";
  return otherwise.empty() ? "expected one of: " + join(candidates, ", ") : otherwise;
}

std::string wrapped(std::string_view line, size_t width) {
  size_t indent = std::min(line.find_first_not_of(' '), width / 2) + 2;
  for (size_t at = 2; at < std::min(line.size(), width / 2 + 1); ++at) {
    if (line[at] != ' ' && line.substr(at - 2, 2) == "  ") indent = at;
  }
  std::string text;
  // Widths are counted in bytes, so a line with multi-byte characters comes out short, never long.
  for (size_t room = width; line.size() > room; room = width - indent) {
    const size_t start = line.find_first_not_of(' ');
    size_t gap = line.rfind(' ', room);
    if (gap == std::string_view::npos || gap < start) gap = line.find(' ', start);
    if (gap == std::string_view::npos || trim(line.substr(gap)).empty()) break;
    text.append(line.substr(0, line.find_last_not_of(' ', gap) + 1));
    line = trim(line.substr(gap));
    indent = std::min(indent, width - std::min(width, std::min(line.size(), line.find(' '))));
    text.append("\n").append(indent, ' ');
  }
  return text.append(line);
}

std::string decimal(double number) {
  std::array<char, 320> digits;
  std::string text(digits.data(), std::to_chars(digits.begin(), digits.end(), number, std::chars_format::fixed, 3).ptr);
  text.erase(text.find_last_not_of('0') + 1);
  if (text.ends_with('.')) text.pop_back();
  return text;
}

std::optional<uint64_t> parse_whole_number(std::string_view text) {
  uint64_t value = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  return error == std::errc{} && end == text.end() ? std::optional(value) : std::nullopt;
}

std::optional<int64_t> parse_decimal(std::string_view text, unsigned places) {
  const size_t point = std::min(text.size(), text.find('.'));
  std::string_view fraction = text.substr(std::min(text.size(), point + 1));
  if (point == 0 && fraction.empty()) return std::nullopt;
  fraction = fraction.substr(0, fraction.find_last_not_of('0') + 1);
  if (fraction.size() > places) return std::nullopt;
  const auto value = parse_whole_number(
      std::string("0").append(text.substr(0, point)).append(fraction).append(places - fraction.size(), '0'));
  return value && *value <= INT64_MAX ? std::optional(static_cast<int64_t>(*value)) : std::nullopt;
}

}  // namespace mldsnoop
