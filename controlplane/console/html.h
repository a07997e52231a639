// HTML escaping and the common start of a page. The status page and mldreplay's report call it, on the control thread.
// Neither page runs a script or fetches anything.
#pragma once

#include <string>

namespace mldsnoop {

std::string escape_html(std::string_view text);

// The page up to and including its heading. `head` is markup, and `title` is text.
std::string page_start(std::string_view title, std::string_view head);

}  // namespace mldsnoop
