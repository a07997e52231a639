// Starts to bring a cache line in.
#pragma once

namespace mldsnoop {

// Not the compiler's builtin: GCC takes a function that only prefetches for one without effect, and drops the call.
inline void prefetch(const void* address) { asm volatile("prefetcht0 (%0)" : : "r"(address)); }

}  // namespace mldsnoop
