// Helpers to parse text that people typed, and to format text that they will read. The configuration, the console and
// the logs use them. They allocate, so workers do not.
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
// Splits at any of the separators, trims each part and drops the empty ones.
std::vector<std::string_view> split(std::string_view text, std::string_view separators);
std::string join(const std::vector<std::string>& parts, std::string_view separator);

// The text as valid UTF-8 with no control characters, so that a name from outside cannot control a terminal.
std::string printable(std::string_view text);
// The text made printable, shortened and put in quotation marks, for messages that repeat their input.
std::string quote(std::string_view text);

// The candidates that are a typing error away from the word, or else those that contain it.
std::vector<std::string> close_to(std::string_view word, const std::vector<std::string>& candidates);
// Returns `did you mean "x"?` if a candidate is close, and else `otherwise`, which by default lists them all.
std::string advice(std::string_view word, const std::vector<std::string>& candidates,
                   const std::string& otherwise = "");

// Breaks a line at spaces, under the last column that starts in its left half. It ends in no newline.
std::string wrapped(std::string_view line, size_t width);
// The number with at most three decimals.
std::string decimal(double number);
// The duration as in "268.5 s".
inline std::string seconds(Duration duration) { return decimal(to_seconds(duration)) + " s"; }

// Parses text that has only digits.
std::optional<uint64_t> parse_whole_number(std::string_view text);
// A decimal number times 10 to the power `places`, if that is whole and fits.
std::optional<int64_t> parse_decimal(std::string_view text, unsigned places);

}  // namespace mldsnoop
