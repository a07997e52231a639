// Wraps output to the terminal's width without breaking words. The programs call it when they print for a person; in
// the daemon that is on the terminal thread.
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

// Writes the text, wrapped only if the stream is a terminal. Returns false if writing failed.
bool write_lines(FILE* stream, std::string_view text);

}  // namespace mldsnoop
