#include <gtest/gtest.h>

#include "bench/whole_path.h"
#include "bench/workloads.h"

namespace mldsnoop {
namespace {

class BenchmarkCheck : public testing::Test {
 protected:
  BenchmarkCheck() {
    find_workload("any-source").generate({.groups = 16, .frames = 256}, [&](Bytes frame) { recording_.add(frame); });
    expected_ = Expectation::of(recording_, recording_.config({}));
  }
  PathResult run_with(const std::vector<std::string>& settings) {
    return run_whole_path(recording_, expected_, recording_.config(settings), {.time = 1ms, .probes = 1});
  }

  Recording recording_;
  Expectation expected_;
};

TEST_F(BenchmarkCheck, ExpectsEachFrameAtItsListenerAlone) {
  ASSERT_EQ(expected_.kinds.size(), 1U);
  EXPECT_EQ(expected_.kinds[0], (Expectation::Egress{PortSet::of(0), PortSet::of(0)}));
  EXPECT_TRUE(run_with({}).correct());
}

TEST_F(BenchmarkCheck, CatchesAPathThatFloods) {
  const PathResult result = run_with({"port.p3.router=always"});
  EXPECT_EQ(result.stray_copies, result.packets);
  EXPECT_FALSE(result.correct());
}

TEST_F(BenchmarkCheck, CatchesAPathThatDrops) {
  const PathResult result = run_with({"max-groups=15"});
  EXPECT_EQ(result.missing_copies, result.packets / 16);
  EXPECT_FALSE(result.correct());
}

}  // namespace
}  // namespace mldsnoop
