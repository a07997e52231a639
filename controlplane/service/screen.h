// Writes text so that a terminal breaks no word.
#pragma once

#include <cstdio>
#include <string>
#include <vector>

namespace mldsnoop {

struct ScreenSize {
  size_t rows = 0;  // both are zero unless it is a terminal that tells them
  size_t columns = 0;
};

ScreenSize screen_size(FILE* stream);

// Whole lines as they would fill the stream's screen, each with its newline.
std::vector<std::string> screen_lines(FILE* stream, std::string_view text);

// Unchanged unless the stream is a terminal. Returns false if writing failed.
bool write_lines(FILE* stream, std::string_view text);

}  // namespace mldsnoop
