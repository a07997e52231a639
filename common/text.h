// Small helpers for text that people typed, or will read.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "common/time.h"

namespace mldsnoop {

std::string_view trim(std::string_view text);
std::string lower_case(std::string_view text);
// The trimmed parts, without the empty ones.
std::vector<std::string_view> split(std::string_view text, std::string_view separators);
std::string join(const std::vector<std::string>& parts, std::string_view separator);

// Valid UTF-8 with no control characters, so that a name from outside stays text on a terminal.
std::string printable(std::string_view text);
// Printable, shortened, and in quotation marks: the way messages repeat what they were given.
std::string quote(std::string_view text);

// The candidates that are a slip of the fingers away, or else those that hold the word.
std::vector<std::string> close_to(std::string_view word, const std::vector<std::string>& candidates);
// `did you mean "x"?` if any are close, and else `otherwise`, which by default lists them all.
std::string advice(std::string_view word, const std::vector<std::string>& candidates,
                   const std::string& otherwise = "");

// Breaks a line at spaces, under the last column that starts in its left half. It ends in no newline.
std::string wrapped(std::string_view line, size_t width);
// With at most three decimals.
std::string decimal(double number);
// As in "268.5 s".
inline std::string seconds(Duration duration) { return decimal(to_seconds(duration)) + " s"; }

// Digits only.
std::optional<uint64_t> parse_whole_number(std::string_view text);
// A decimal number times 10 to the power `places`, if that is whole and fits.
std::optional<int64_t> parse_decimal(std::string_view text, unsigned places);

}  // namespace mldsnoop
