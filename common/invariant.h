// Assertions of the invariants that the code relies on. They are checked in the tests, the simulation and the fuzzers,
// and in any program started with MLDSNOOP_ASSERTIONS=1. The switch is made at run time, so that the tests run the very
// code that is shipped. Keep them off the workers' per-frame path.
#pragma once

namespace mldsnoop {

// Set before any other thread starts.
extern bool assertions_are_on;

[[noreturn]] void fail_assertion(const char* condition, const char* file, int line);

}  // namespace mldsnoop

// The condition is not evaluated while assertions are off, so it may be costly, and must have no effect.
#define MLDSNOOP_ASSERT(...)                                               \
  (__builtin_expect(::mldsnoop::assertions_are_on, 0) && !(__VA_ARGS__)    \
       ? ::mldsnoop::fail_assertion(#__VA_ARGS__, __FILE_NAME__, __LINE__) \
       : void())
