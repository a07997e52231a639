// Reads text files as editors save them, and writes files so that a crash leaves the old one or the new.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace mldsnoop {

inline constexpr size_t kMaxTextFile = size_t{4} << 20;
inline constexpr size_t kMaxTextLine = size_t{1} << 20;

// The bytes of a file of at most kMaxTextFile; - is standard input. Throws UsageError.
std::string read_small_file(const std::string& path);

// Splits UTF-8, Latin-1, UTF-16 or UTF-32 with any line ends. Throws UsageError, starting with `name`.
std::vector<std::string> decode_lines(std::string_view bytes, const std::string& name);

// Throws Failure.
void replace_file(const std::string& path, std::string_view contents);

}  // namespace mldsnoop
