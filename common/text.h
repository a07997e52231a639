// Small helpers for text that people typed, or will read.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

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

// The candidate that is the fewest edits away.
std::string nearest(std::string_view word, const std::vector<std::string>& candidates);

// Digits only.
std::optional<uint64_t> parse_whole_number(std::string_view text);
// A decimal number times 10 to the power `places`, if that is whole and fits.
std::optional<int64_t> parse_decimal(std::string_view text, unsigned places);

}  // namespace mldsnoop
