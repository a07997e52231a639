// The end of a line such as "show groups | include eth0".
#pragma once

#include "controlplane/console/reply.h"

namespace mldsnoop {

class OutputFilter {
 public:
  // From what follows the bar. Throws UsageError.
  explicit OutputFilter(std::string_view words);

  // For text. In JSON the reply throws UsageError.
  Reply around(Reply reply) const;

 private:
  enum class Kind : uint8_t { include, exclude, begin, count, none };

  bool matches(std::string_view line) const;

  Kind kind_ = Kind::none;
  std::vector<std::string> texts_;  // any of them, in any letter case
};

}  // namespace mldsnoop
