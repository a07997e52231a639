// What the status page and the replay's page share. Neither runs a script or fetches anything.
#pragma once

#include <string>

namespace mldsnoop {

std::string escape_html(std::string_view text);

// Up to and including the heading. `head` is markup, and `title` is text.
std::string page_start(std::string_view title, std::string_view head);

}  // namespace mldsnoop
