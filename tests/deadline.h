// A test program that includes this header ends with a message if one test, or one step of it, runs for too long.
#pragma once

#include <gtest/gtest.h>
#include <unistd.h>

#include <csignal>
#include <cstdlib>
#include <string_view>

namespace mldsnoop {

// For a test of many steps, at the start of each.
inline void restart_deadline() {
  constexpr unsigned kSeconds = 300;
  std::signal(SIGALRM, [](int) {
    constexpr std::string_view kMessage = "A test has passed its deadline. Run without --gtest_brief to see which.\n";
    [[maybe_unused]] const ssize_t written = write(STDERR_FILENO, kMessage.data(), kMessage.size());
    std::abort();
  });
  alarm(kSeconds);
}

class DeadlineForEachTest final : public testing::EmptyTestEventListener {
  void OnTestStart(const testing::TestInfo& /*test*/) override { restart_deadline(); }
};

inline const bool kTestsHaveDeadlines = [] {
  testing::UnitTest::GetInstance()->listeners().Append(new DeadlineForEachTest);
  return true;
}();

}  // namespace mldsnoop
