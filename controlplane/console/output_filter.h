// Filters a command's text output, as in "show groups | include eth0". The Console wraps a reply in it, on the control
// thread.
#pragma once

#include "controlplane/console/reply.h"

namespace mldsnoop {

class OutputFilter {
 public:
  // `words` is what follows the "|". Throws UsageError.
  explicit OutputFilter(std::string_view words);

  // The same reply with its lines filtered. If JSON is asked for, the reply throws UsageError.
  Reply around(Reply reply) const;

 private:
  enum class Kind : uint8_t { include, exclude, begin, count, none };

  bool matches(std::string_view line) const;

  Kind kind_ = Kind::none;
  std::vector<std::string> texts_;  // a line matches if it holds any of them, in any letter case
};

}  // namespace mldsnoop
