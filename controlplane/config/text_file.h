// Reads text files as editors save them, and writes files so that a crash leaves the old one or the new.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace mldsnoop {

inline constexpr size_t kMaxTextFile = size_t{4} << 20;
inline constexpr size_t kMaxTextLine = size_t{1} << 20;

// The bytes of a file of at most kMaxTextFile; - is standard input. Throws UsageError.
std::string read_small_file(const std::string& path);

// The same, but nothing for one that is missing or no regular file.
std::optional<std::string> read_if_regular(const std::string& path);

// Splits UTF-8, Latin-1, UTF-16 or UTF-32 with any line ends. Throws UsageError, starting with `name`.
std::vector<std::string> decode_lines_as_typed(std::string_view bytes, const std::string& name);

// Without byte-order marks, and with ASCII in place of curly double quotes and no-break spaces.
std::string with_plain_typography(std::string text);

// Both of those.
std::vector<std::string> decode_lines(std::string_view bytes, const std::string& name);

// The same lines as they are, with their ends. UTF-16 and UTF-32 become UTF-8.
std::vector<std::string> raw_lines(std::string_view bytes);

// With the permissions of the file `like`, by default its own. Throws Failure.
void replace_file(const std::string& path, std::string_view contents, const std::string& like = "");

}  // namespace mldsnoop
