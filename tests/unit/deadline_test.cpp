// Gives every unit test its deadline.
#include "tests/deadline.h"

namespace mldsnoop {
namespace {

TEST(Deadline, IsRunningInEveryTest) {
  EXPECT_GT(alarm(0), 0U);
  restart_deadline();
}

}  // namespace
}  // namespace mldsnoop
