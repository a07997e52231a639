// Reads text files in the encodings that editors save, and replaces files atomically. It serves configuration files,
// command files and mldreplay's page. It blocks on the disk, so workers never call it.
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

// Like read_small_file, but returns nothing if the path is missing or not a regular file.
std::optional<std::string> read_if_regular(const std::string& path);

// Splits UTF-8, Latin-1, UTF-16 or UTF-32 with any line ends. Throws UsageError, starting with `name`.
std::vector<std::string> decode_lines_as_typed(std::string_view bytes, const std::string& name);

// Removes byte-order marks, and replaces curly double quotes and no-break spaces with ASCII.
std::string with_plain_typography(std::string text);

// decode_lines_as_typed, followed by with_plain_typography.
std::vector<std::string> decode_lines(std::string_view bytes, const std::string& name);

// Splits into lines that keep their bytes and line ends, except that UTF-16 and UTF-32 become UTF-8.
std::vector<std::string> raw_lines(std::string_view bytes);

// Replaces the file so that a crash leaves the old contents or the new. It gets the permissions of the file `like`, by
// default its own. Throws Failure.
void replace_file(const std::string& path, std::string_view contents, const std::string& like = "");

}  // namespace mldsnoop
