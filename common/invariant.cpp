#include "common/invariant.h"

#include <cstdio>
#include <cstdlib>
#include <string_view>

namespace mldsnoop {

constinit bool assertions_are_on = false;

namespace {

[[gnu::constructor]] void read_assertions_switch() {
  const char* value = std::getenv("MLDSNOOP_ASSERTIONS");
  if (value != nullptr && std::string_view(value) == "1") assertions_are_on = true;
}

}  // namespace

void fail_assertion(const char* condition, const char* file, int line) {
  std::fprintf(stderr, "%s:%d: broken invariant: %s\n", file, line, condition);
  std::abort();
}

}  // namespace mldsnoop
